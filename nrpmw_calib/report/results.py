"""Everything that the workflow wrote, read back for the report."""

from functools import cached_property
from typing import Any

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.fitting.radii import PaperRelations
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.report.findings import Findings
from nrpmw_calib.report.settings import ReportSettings


class Results(Findings):
    """With the tables that only the report needs. A base's runs are only in `features`."""

    fitted: Calibration

    def __init__(self, config: ReportSettings) -> None:
        super().__init__(config)
        self.features = read_features(self.out.features)
        self.unfaithfulness = [row for row in self.scores if row["unfaithfulness"] is not None]
        floor = read_table(self.out.floor, ("id", "unfaithfulness"))
        self.floor = [row.required_number("unfaithfulness") for row in floor]
        self.radii = PaperRelations.model_validate_json(self.out.radius_relations.read_bytes())
        self.added = frozenset(self.union.added if self.union else ())

    @property
    def synthetic(self) -> bool:
        return bool(self.features["synthetic"].any())

    @cached_property
    def fitted_rows(self) -> pd.DataFrame:
        return rows_for(self.features, self.fitted.eos_aware)

    @property
    def preferred(self) -> str:
        """The coefficients whose waveforms the report shows."""
        validated = {row["coefficients"] for row in self.unfaithfulness}
        return next((name for name in ("refined", "fitted") if name in validated), "published")

    def case(self, case: str, coefficients: str) -> dict[str, dict[str, Any]]:
        """Its rows of unfaithfulness.csv, by id."""
        wanted = (case, coefficients)
        return {
            row["id"]: row
            for row in self.unfaithfulness
            if (row["case"], row["coefficients"]) == wanted
        }
