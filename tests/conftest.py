import shutil

import pytest
from hypothesis import settings

from benchmarks import common
from benchmarks.bajes_link import bajes_process
from benchmarks.fitting import synthetic_table
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.sources.synthetic import write_catalogue
from tests.server import CatalogueServer

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real waveforms and metadata, which is not ours to distribute."""
    try:
        return common.real_data()
    except common.NoDataError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def sph(shared_data):
    return common.sph()


@pytest.fixture(scope="session")
def bajes():
    try:
        with bajes_process() as call:
            yield call
    except common.NoDataError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def calibration():
    """Fitted to synthetic features."""
    return fit_calibration(synthetic_table(40), FitSettings(folds=3, bootstrap=20))


@pytest.fixture(scope="session")
def pristine_catalogue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("catalogue")
    write_catalogue(folder, runs=18)
    return folder


@pytest.fixture
def manifest(pristine_catalogue, tmp_path):
    """That of 18 synthetic runs, in a folder that the test may change."""
    return shutil.copytree(pristine_catalogue, tmp_path / "catalogue") / "data_manifest.csv"


@pytest.fixture
def server():
    with CatalogueServer() as running:
        yield running
