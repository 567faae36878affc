"""The command that fits the relations to a table."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.base.loading import BASE_FILE
from nrpmw_calib.calibration import EOS_AWARE
from nrpmw_calib.cli.options import (
    ALL_CORES,
    BaseName,
    ConfigFile,
    Cores,
    examples,
    refuse_to_overwrite,
    settings_from,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.markup import plain_table

Form = StrEnum("Form", ["selected", "paper"])

app = typer.Typer()


@app.command(
    epilog=examples(
        "fit features.csv --output ours.json",
        "fit my_features.csv --base core1_sacra_v2 --output ours.json",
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
            help="Whether each relation's terms are chosen by cross-validation, or are the "
            "paper's.  [default: selected]"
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
    cores: Cores = ALL_CORES,
) -> None:
    """Fit the relations to a table of measured features.

    The table may hold any of the 13 quantities. No waveform is needed.
    """
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.report.summary import SYNTHETIC, judge_doubts, relation_table
    from nrpmw_calib.report.verdict import judge_relations
    from nrpmw_calib.stages.additions import fit_on_base
    from nrpmw_calib.stages.notebook.inputs import source_of

    settings = settings_from(config, base=base, fit={"form": form, "eos_aware": eos_aware})
    named = Path(settings.base) if settings.base else None
    refuse_to_overwrite(output, features, config, named, named and named / BASE_FILE)
    table = read_features(features)
    try:
        calibration, table, news = fit_on_base(table, features, settings, cores)
    except InputError as error:
        raise InputError(f"{features}: {error}") from error
    calibration.save(output)
    print(
        f"{SYNTHETIC}\n" * calibration.provenance.synthetic
        + f"{EOS_AWARE}\n" * calibration.eos_aware
        + plain_table(relation_table(calibration))
    )
    # The user's own file may lack id and status.
    verdict = judge_doubts(source_of(table))
    verdict += judge_relations(calibration, source_of(table), settings.extraction.definitions)
    if news:
        print("\n".join(["", str(news), *(f"warning: {each}" for each in news.warnings())]))
        verdict += news.verdict()
    if judged := verdict.about_relations():
        print(f"\n{judged}")
