rule refine:
    """Adjust the relations to the calibration waveforms, and learn the prior from them."""
    input:
        out.runs,
        out.features,
        out.coefficients,
    output:
        report(out.refined, caption="../report/refined.rst", category="Relations"),
        out.stand_ins,
        out.evidence,
    log:
        out.logs / "refine.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=120,
    params:
        **stage("refine", ["detector", "refinement", "prior", "base"], files=["base", "detector"]),
    run:
        run_stage(params, threads, log)


rule validate:
    """The unfaithfulness of the fitted, refined and published coefficients."""
    input:
        out.runs,
        out.features,
        out.coefficients,
        refined,
    output:
        out.unfaithfulness,
        report(out.summary, caption="../report/unfaithfulness.rst", category="Validation"),
    log:
        out.logs / "validate.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=120,
    params:
        **stage("validate", ["detector", "validation", "refinement"], files=["detector"]),
    run:
        run_stage(params, threads, log)


rule inject:
    """Posteriors of the validation runs in noise, with our prior and with the paper's."""
    input:
        out.runs,
        out.features,
        out.coefficients,
        refined,
    output:
        report(out.injections, caption="../report/injections.rst", category="Validation"),
    log:
        out.logs / "inject.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=120,
    params:
        **stage("inject", ["detector", "injections", "refinement"], files=["detector"]),
    run:
        run_stage(params, threads, log)


rule compare_resolutions:
    """The unfaithfulness between runs of one binary."""
    input:
        out.runs,
        out.features,
        out.failures_checked,
    output:
        report(out.floor, caption="../report/floor.rst", category="Validation"),
    log:
        out.logs / "compare_resolutions.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=30,
    params:
        **stage("compare_resolutions", ["detector"], files=["detector"]),
    run:
        run_stage(params, threads, log)
