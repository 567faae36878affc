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
        out.a_figure,
        out.citations,
    log:
        out.logs / "report.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=30,
    params:
        **stage(
            "report",
            [
                "detector",
                "extraction",
                "validation",
                "refinement",
                "prior",
                "injections",
                "drift",
                "base",
                "eos",
                "radii",
            ],
            files=["base", "eos", "radii"],
        ),
    run:
        run_stage(params, threads, log)
