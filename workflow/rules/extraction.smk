rule extract:
    """One job for all runs, since a process costs more than a run does. A cache keeps it narrow."""
    input:
        out.runs,
    output:
        report(out.features, caption="../report/features.rst", category="Features"),
        out.extraction,
        [out.union] if plan.config.base else [],
    log:
        out.logs / "extract.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=60,
    params:
        **stage("extract", ["extraction", "base", "eos"], files=["base", "eos"]),
    run:
        run_stage(params, threads, log)


rule check_failures:
    """Apart from extract, because Snakemake deletes the outputs of a job that fails."""
    input:
        out.features,
    output:
        out.failures_checked,
    log:
        out.logs / "check_failures.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        stage="check_failures",
        settings=plan.settings("max_failed_share"),
    run:
        run_stage(params, threads, log)
