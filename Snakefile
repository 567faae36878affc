# From a manifest of simulations to NRPMw's coefficients, their validation and a report.
# Rules only name files and settings. Each has a function in nrpmw_calib/pipeline/rules.py.
# No rule names a conda environment or a container: every rule runs the package that this file
# imports, so a second environment could only disagree with the first.

from snakemake.utils import min_version

from nrpmw_calib import InputError
from nrpmw_calib.pipeline.plan import Plan
from nrpmw_calib.report.findings import Findings

min_version("9.0")

try:
    plan = Plan.here(config)
    sources = plan.sources_fingerprint()
    fetch_token = plan.fetch_token(may_write=workflow.is_main_process)
except InputError as error:
    raise WorkflowError(str(error)) from None

out = plan.out
refined = [out.refined] if plan.config.refinement.enabled else []
records = [out.stand_ins, out.evidence] if refined else []
injections = [out.injections] if plan.config.injections.enabled else []
against_base = [out.against_base] if plan.config.base else []
additions = [out.additions] if plan.config.base else []
gated = [out.drift_checked] if plan.config.drift.baseline else []
compared = [out.drift] if gated or against_base else []

CORES = 16  # At most; Snakemake lowers it to --cores.


report: "workflow/report/workflow.rst"


onstart:
    plan.start()


onsuccess:
    asked = workflow.dag_settings
    if set(asked.targets) <= {"all"} and not (asked.until or asked.omit_from):
        logger.info(str(Findings(plan.config)))
    else:
        notes = [out.outdated_note()]
        if set(asked.targets) in ({"features"}, {"coefficients"}):
            notes.append(out.unchecked_note(*asked.targets, with_base=bool(plan.config.base)))
        for note in filter(None, notes):
            logger.warning(note)


# A target names every result, as Snakemake would not miss one that was only a step on the way.
rule all:
    default_target: True
    input:
        out.features,
        out.coefficients,
        refined,
        out.radius_table,
        out.unfaithfulness,
        out.summary,
        injections,
        out.floor,
        compared,
        additions,
        out.citations,
        out.report,
        out.a_figure,
        out.tables.values(),
        out.base,
        out.base_packed,
        gated,
    localrule: True


rule features:
    input:
        out.features,
        out.failures_checked,
    localrule: True


rule coefficients:
    input:
        out.features,
        out.coefficients,
        out.tables.values(),
        compared if against_base else [],
    localrule: True


rule drift:
    input:
        out.drift_checked,
    localrule: True


include: "workflow/rules/common.smk"
include: "workflow/rules/sources.smk"
include: "workflow/rules/extraction.smk"
include: "workflow/rules/fitting.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/base.smk"
include: "workflow/rules/report.smk"
