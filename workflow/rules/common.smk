from nrpmw_calib.pipeline.worker import Worker

worker = Worker()


def stage(name, settings, files=()):
    """A rule's params. It runs again if its code, these settings or the files that they name change."""
    return dict(
        stage=name,
        settings=plan.settings(*settings),
        fingerprint=plan.fingerprint(name, *files),
    )


def memory(wildcards, threads):
    return 500 + 500 * threads


def run_stage(params, threads, log):
    if failure := worker.run(params.stage, params.settings, threads, log[0]):
        out.failure.write_text(failure.model_dump_json())
        raise WorkflowError(str(failure))
