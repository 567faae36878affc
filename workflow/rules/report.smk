rule report:
    """The page, its figures as PDF, and the keys to cite."""
    input:
        out.runs,
        out.features,
        out.coefficients,
        out.radius_relations,
        out.radius_table,
        out.unfaithfulness,
        out.summary,
        out.floor,
        refined,
        injections,
        compared,
        additions,
    output:
        report(out.report, caption="../report/page.rst", category="Report"),
        directory(out.figures),
        out.citations,
    log:
        out.logs / "report.log",
    threads: CORES
    resources:
        mem_mb=lambda wildcards, threads: 500 + 500 * threads,
        runtime=30,
    params:
        stage="report",
        settings=plan.settings(
            "detector",
            "extraction",
            "validation",
            "refinement",
            "prior",
            "injections",
            "drift",
            "base",
        ),
        fingerprint=plan.fingerprint("report", "base"),
    run:
        run_stage(params, threads, log)
