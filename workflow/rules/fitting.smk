rule fit:
    """Fit the 13 relations, and those of the user's own quantities."""
    input:
        out.features,
        out.extraction,
        out.failures_checked,
    output:
        report(out.coefficients, caption="../report/coefficients.rst", category="Relations"),
    log:
        out.logs / "fit.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=60,
    params:
        **stage(
            "fit", ["fit", "base", "quantities", "eos", "radii"], files=["base", "eos", "radii"]
        ),
    run:
        run_stage(params, threads, log)


rule tabulate:
    """The coefficient table as CSV, Markdown and LaTeX."""
    input:
        out.coefficients,
    output:
        out.tables.values(),
    log:
        out.logs / "tabulate.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        **stage("tabulate", []),
    run:
        run_stage(params, threads, log)


rule fit_radii:
    """The eight relations between f2 and the radius."""
    input:
        out.features,
        out.failures_checked,
    output:
        out.radius_relations,
        report(out.radius_table, caption="../report/radii.rst", category="Relations"),
    log:
        out.logs / "fit_radii.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **stage("fit_radii", ["radii", "eos"], files=["radii", "eos"]),
    run:
        run_stage(params, threads, log)


rule compare_baseline:
    """How far the relations have moved from drift.baseline and from the base, and through which runs."""
    input:
        out.coefficients,
        against_base,
    output:
        out.drift,
        out.drift_summary,
    log:
        out.logs / "compare_baseline.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=10,
    params:
        **stage(
            "compare_baseline",
            ["drift", "base", "eos", "quantities"],
            files=["base", "drift", "eos"],
        ),
    run:
        run_stage(params, threads, log)


rule check_drift:
    """Fail if a run is not believable or a relation has drifted, once the report that shows it is written."""
    input:
        out.drift,
        out.report,
    output:
        out.drift_checked,
    log:
        out.logs / "check_drift.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        stage="check_drift",
        settings=plan.settings(),
    run:
        run_stage(params, threads, log)
