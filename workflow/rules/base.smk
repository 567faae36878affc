rule compare_base:
    """Whether the new runs are ordinary, and what they have moved."""
    input:
        out.features,
        out.union,
        out.coefficients,
    output:
        out.against_base,
    log:
        out.logs / "compare_base.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=30,
    params:
        **stage("compare_base", ["base", "drift", "eos", "radii"], files=["base", "eos", "radii"]),
    run:
        run_stage(params, threads, log)


rule match_additions:
    """The unfaithfulness of the base's model on the new runs."""
    input:
        out.runs,
        out.features,
        out.against_base,
    output:
        report(out.additions, caption="../report/additions.rst", category="Features"),
    log:
        out.logs / "match_additions.log",
    threads: CORES
    resources:
        mem_mb=memory,
        runtime=30,
    params:
        **stage("match_additions", ["base", "detector", "validation"], files=["base", "detector"]),
    run:
        run_stage(params, threads, log)


rule pack_base:
    """The one file on which a later run can build."""
    input:
        out.runs,
        out.features,
        out.extraction,
        out.coefficients,
        refined,
        records,
        out.unfaithfulness,
    output:
        out.base,
        out.base_packed,
    log:
        out.logs / "pack_base.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        **stage("pack_base", ["base", "refinement"], files=["base"]),
    run:
        run_stage(params, threads, log)
