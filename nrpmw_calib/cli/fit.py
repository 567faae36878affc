"""The command that fits the relations to a table."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.calibration import EOS_AWARE, Calibration
from nrpmw_calib.cli.options import (
    ALL_CORES,
    BaseName,
    ConfigFile,
    Cores,
    examples,
    protect_inputs,
    settings_from,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.files import check_writable
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.stages.config import Config, with_quantities

Form = StrEnum("Form", ["smooth", "paper", "selected"])

app = typer.Typer()


@app.command(
    epilog=examples(
        "fit features.csv --output ours.json",
        "fit my_features.csv --base core1_sacra_v3 --output ours.json",
        "fit table.csv --quantity L_peak --output ours.json --figures figures",
        "fit features.csv --output paper.json --form paper",
        "fit features.csv --output eos.json --eos-aware",
    )
)
def fit(
    features: Annotated[Path, Argument(help="A table like features.csv, with a row for each run.")],
    output: Annotated[Path, Option(metavar="JSON", help="The coefficients file to write.")],
    base: BaseName = None,
    form: Annotated[
        Form | None,
        Option(
            help="The same terms for every relation, or the paper's. selected means smooth.  "
            "[default: smooth]"
        ),
    ] = None,
    eos_aware: Annotated[
        bool | None,
        Option(
            "--eos-aware/--no-eos-aware",
            help="Let the relations also depend on M/M_max, which the paper's do not.  "
            "[default: off]",
            show_default=False,
        ),
    ] = None,
    config: ConfigFile = None,
    quantity: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A column of your own to fit. Give it once for each."),
    ] = None,
    lambda_from_eos: Annotated[
        bool, Option("--lambda-from-eos", help="Take every Λ from its EOS, where that is known.")
    ] = False,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for the figures of each relation.")
    ] = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Fit the relations to a table of measured features.

    The table may hold any of the 13 quantities, and any of your own. No waveform is needed.
    """
    from nrpmw_calib.fitting.feature_table import read_features, unused_columns
    from nrpmw_calib.report import summary
    from nrpmw_calib.report.verdict import judge_relations
    from nrpmw_calib.stages.additions import fit_on_base
    from nrpmw_calib.stages.notebook.inputs import source_of
    from nrpmw_calib.stages.sources import declared_quantities

    options = {"form": form, "eos_aware": eos_aware}
    settings = settings_from(
        config, base=base, fit=options, lambda_from_eos=lambda_from_eos or None
    )
    settings = with_quantities(settings, quantity)
    protect_inputs(output, settings, features, config)
    if figures:
        check_writable(figures / "f_2.pdf")
    own = declared_quantities(settings)
    given = read_features(features, settings.library, own)
    try:
        calibration, table, against_base = fit_on_base(given, features, settings, cores)
    except InputError as error:
        raise InputError(f"{features}: {error}") from error
    calibration.save(output)
    for caveat in settings.library.caveats():
        warn(caveat)
    if figures:
        _draw(calibration, settings, figures, cores)

    if calibration.provenance.synthetic:
        print(summary.SYNTHETIC)
    if calibration.eos_aware:
        print(EOS_AWARE)
    print(
        f"{plain_table(summary.relation_table(calibration))}\n{summary.relation_key(calibration)}".strip()
    )
    # The user's own file may lack id and status.
    rows = source_of(table.assign(base=table["id"].where(~table["id"].isin(given["id"]), "")))
    verdict = summary.judge_rows(rows)
    verdict += judge_relations(calibration, rows, settings.extraction.definitions)
    verdict.remarks += summary.unfitted_columns(unused_columns(given.columns, own), "--quantity {}")
    if against_base:
        warnings = (f"warning: {each}" for each in against_base.union.warnings())
        print("\n".join(["", str(against_base), *warnings]))
        verdict += against_base.verdict()
    if judged := verdict.about_relations():
        print(f"\n{judged}")


def _draw(calibration: Calibration, settings: Config, folder: Path, cores: int) -> None:
    from nrpmw_calib.report.figures import relation_drawings, saved

    base = load_base(settings.base).content.fitted if settings.base else None
    added = calibration.provenance.runs.keys() - base.provenance.runs.keys() if base else ()
    drawings = relation_drawings(calibration, base, added=frozenset(added))
    saved(drawings, folder, calibration.provenance.synthetic, cores)
