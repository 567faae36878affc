from nrpmw_calib.pipeline.worker import Worker

worker = Worker()


def run_stage(params, threads, log):
    if problem := worker.run(params.stage, params.settings, threads, log[0]):
        raise WorkflowError(problem)
