"""The commands that fit, compare and export coefficients."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.base.loading import BASE_FILE, load_baseline
from nrpmw_calib.calibration import EOS_AWARE, calibration_path, load_calibration
from nrpmw_calib.cli.options import (
    ALL_CORES,
    DRIFTED,
    FILE_OR_NAME,
    BaseName,
    ConfigFile,
    Cores,
    examples,
    refuse_to_overwrite,
    settings_from,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.markup import plain_table

Form = StrEnum("Form", ["selected", "paper"])
Export = StrEnum("Export", ["bajes", "latex", "csv", "markdown"])
Style = StrEnum("Style", ["text", "markdown", "json"])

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
    from nrpmw_calib.stages.fitting import fit_on_base
    from nrpmw_calib.stages.inputs import source_of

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


@app.command(
    epilog=examples(
        "drift baseline.json results/coefficients.json", "drift old.json new.json --format markdown"
    )
)
def drift(
    old: Annotated[str, Argument(help=f"The baseline: a results folder, a base, {FILE_OR_NAME}.")],
    new: Annotated[str, Argument(help="The calibration to judge, in any of the same forms.")],
    style: Annotated[
        Style, Option("--format", help="Write for a terminal, a CI summary or a program.")
    ] = Style.text,
    features: Annotated[
        list[Path] | None,
        Option(
            metavar="CSV",
            help="The features of either calibration, by which shifts are traced to runs. Give it "
            "once for each table. A features.csv beside the coefficients is found without this.",
        ),
    ] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Say how far the relations have moved, and why.

    The exit code is 0 if all are within tolerance, 1 if one has drifted, and 2 for unusable input.
    """
    from nrpmw_calib.fitting.drift import compare
    from nrpmw_calib.report.drift_text import drift_text

    before, after = load_baseline(old)[0], load_baseline(new)[0]
    found = compare(before, after, settings_from(config).drift)
    if features or found.shifted:
        from nrpmw_calib.base.tables import tables_beside
        from nrpmw_calib.fitting.causes import with_causes
        from nrpmw_calib.fitting.feature_table import read_features

        tables = [*map(read_features, features or ()), *tables_beside(new, old)]
        found = with_causes(found, before, after, tables, cores)
    print(
        found.model_dump_json(indent=1)
        if style == "json"
        else drift_text(found, style == "markdown").rstrip()
    )
    raise typer.Exit(DRIFTED if found.drifted else 0)


@app.command(
    epilog=examples(
        "export published --to markdown", "export ours.json --to bajes --output ours.py"
    )
)
def export(
    coefficients: Annotated[str, Argument(help=f"What to write: {FILE_OR_NAME}.")],
    to: Annotated[Export, Option(help="The format to write.")],
    output: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write.  [default: print it]")
    ] = None,
) -> None:
    """Write a calibration for bajes, or as a table."""
    from nrpmw_calib.fitting.export import EXPORTS

    text = EXPORTS[to](load_calibration(coefficients))
    if output:
        refuse_to_overwrite(output, calibration_path(coefficients))
        write_text(output, text)
    else:
        print(text, end="")
