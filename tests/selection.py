"""Which tests a run takes, and in what order.

`make test` skips the slow checks against other tools, unless it is given --slow or their files.
--versions takes what another version of a library could break, and leaves the rest to `make test`.
"""

import pytest

SLOW_FILES = {"test_example.py"}
SLOW_FIXTURES = {"bajes", "answers"}
"""Each starts another environment's Python: that of bajes, and that of PyCBC."""

WORKFLOW_FILES = {"test_base_workflow.py", "test_docs.py", "test_tutorial.py", "test_workflow.py"}
WORKFLOW_TESTS = {
    "test_a_results_folder_reruns_to_the_new_results_and_never_mixes",
    "test_a_run_writes_every_released_file_and_column",
    "test_every_table_that_the_workflow_writes_is_described",
}
"""They run the workflow again and again. The report's and injections' tests run it too."""
MANUAL_TESTS = {"test_the_reference_is_complete_and_current"}
"""The reference is written with the developers' versions. Old Typer drops an argument's help."""
SNAKEMAKE_TESTS = {
    "test_plain_snakemake_gates_on_drift_and_reports",
    "test_snakemakes_lint_finds_nothing",
    "test_only_what_changed_is_redone",
    "test_without_snakemakes_records_a_change_is_still_seen",
}

FIRST = (
    "test_workflow.py", "test_refinement.py", "test_example.py", "test_numba_changes.py",
    "test_inject.py", "test_report.py", "test_docs.py", "test_tutorial.py", "test_base_workflow.py",
    "test_release.py", "test_kernel_cache.py", "test_extraction.py", "test_fitting.py",
    "test_validation.py", "test_calibration_file.py",
)  # fmt: skip
"""The longest files, so that no worker is left alone with one at the end."""


def add_options(parser):
    parser.addoption("--slow", action="store_true", help="run slow checks against other tools too")
    parser.addoption("--versions", action="store_true", help="run what depends on versions alone")


def configure(config):
    config.addinivalue_line("markers", "slow: a slow check against another tool, which CI runs")
    config.option.loadscopereorder = False  # xdist would start with the files of most tests.


def select(config, items):
    for item in items:
        if item.path.name in SLOW_FILES or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")
    if config.getoption("versions"):
        config.hook.pytest_deselected(items=[item for item in items if not _needs_versions(item)])
        items[:] = filter(_needs_versions, items)
    elif not (config.getoption("slow") or config.getoption("file_or_dir")):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="slow: CI runs it, and so does --slow"))
    places = {name: place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.path.name, len(FIRST)))


def _needs_versions(item):
    """Tests on the real data measure the method, whose code the synthetic ones also run."""
    name = getattr(item, "originalname", item.name)
    if name in SNAKEMAKE_TESTS:
        return True
    if item.get_closest_marker("slow") or "shared_data" in item.fixturenames:
        return False
    return name not in WORKFLOW_TESTS | MANUAL_TESTS and item.path.name not in WORKFLOW_FILES
