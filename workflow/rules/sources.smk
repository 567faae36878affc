rule fetch:
    """Download what is missing or due. Local, as compute nodes often have no network."""
    input:
        fetch_token,
    output:
        out.runs,
    log:
        out.logs / "fetch.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=720,
    params:
        stage="fetch",
        settings=plan.settings(
            "manifest", "sources", "download", "eos", "lambda_from_eos", "quantities", "base"
        ),
        fingerprint=sources,
    run:
        run_stage(params, threads, log)
