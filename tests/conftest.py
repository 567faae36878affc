import gc
import os
import pickle
import shutil

import pytest
from filelock import FileLock
from hypothesis import settings

from benchmarks import common
from benchmarks.bajes_link import bajes_process
from benchmarks.fitting import synthetic_table
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.sources.synthetic import write_catalogue
from tests import fork_server, selection
from tests.server import CatalogueServer

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# OpenBLAS keeps its threads, but they no longer spin on the other worker's core.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")


def pytest_addoption(parser):
    selection.add_options(parser)


def pytest_configure(config):
    selection.configure(config)


def pytest_collection_modifyitems(config, items):
    selection.select(config, items)


def pytest_collection_finish():
    fork_server.allow()
    gc.freeze()  # Spares every later collection a search through the libraries.


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """`built_once(name, build)` is what `build` returns, in the first worker that asks for it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def built(name, build):
        path = root / f"{name}.pickle"
        with FileLock(root / f"{name}.lock"):
            if not path.exists():
                path.write_bytes(pickle.dumps(build()))
        return pickle.loads(path.read_bytes())

    return built


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real waveforms and metadata, which is not ours to distribute."""
    try:
        return common.real_data()
    except common.NoDataError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def sph(shared_data, built_once):
    return built_once("sph", common.sph)


@pytest.fixture(scope="session")
def bajes():
    try:
        with bajes_process() as call:
            yield call
    except common.NoDataError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def calibration(built_once):
    """Fitted to synthetic features."""
    quick = FitSettings(folds=3, bootstrap=20)
    return built_once("calibration", lambda: fit_calibration(synthetic_table(40), quick))


@pytest.fixture(scope="session")
def pristine_catalogue(tmp_path_factory, built_once):
    def build():
        return write_catalogue(tmp_path_factory.mktemp("catalogue"), runs=18).parent

    return built_once("catalogue", build)


@pytest.fixture
def manifest(pristine_catalogue, tmp_path):
    """That of 18 synthetic runs, in a folder that the test may change."""
    return shutil.copytree(pristine_catalogue, tmp_path / "catalogue") / "data_manifest.csv"


@pytest.fixture
def server():
    with CatalogueServer() as running:
        yield running
