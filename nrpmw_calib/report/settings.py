"""The settings that the report reads."""

from typing import Protocol

from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.stars.eos_library import EosLibrary
from nrpmw_calib.training.prior.settings import PriorSettings
from nrpmw_calib.training.refinement.settings import RefinementSettings
from nrpmw_calib.validation.inference.settings import InjectionSettings
from nrpmw_calib.validation.settings import Detector, ValidationSettings


class ReportSettings(Protocol):
    """These sections of the config, so that the report need not know of the stages above it."""

    @property
    def results(self) -> str: ...
    @property
    def base(self) -> str | None: ...
    @property
    def library(self) -> EosLibrary: ...
    @property
    def extraction(self) -> ExtractionSettings: ...
    @property
    def detector(self) -> Detector: ...
    @property
    def validation(self) -> ValidationSettings: ...
    @property
    def refinement(self) -> RefinementSettings: ...
    @property
    def prior(self) -> PriorSettings: ...
    @property
    def injections(self) -> InjectionSettings: ...
    @property
    def drift(self) -> DriftSettings: ...
