from nrpmw_calib.pipeline.worker import Worker

worker = Worker()


def run_stage(params, threads, log):
    if failure := worker.run(params.stage, params.settings, threads, log[0]):
        out.failure.write_text(failure.model_dump_json())
        raise WorkflowError(str(failure))
