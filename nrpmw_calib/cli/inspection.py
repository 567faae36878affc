"""The command that draws one run."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from nrpmw_calib.cli.options import ConfigFile, Manifest, examples, settings_from

app = typer.Typer()


def _for_file(text: str) -> Any:
    return Option(help=f"For a file: {text}")


@app.command(
    epilog=examples(
        "inspect BAM:0039:R01 --config config.yaml",
        "inspect strain.txt --m1 1.35 --m2 1.35 --time-unit ms --output strain.pdf",
        "inspect 'output-*/mp_psi4.h5' --m1 1.4 --m2 1.3 --time-unit Msun --content psi4 "
        "--omega-0 0.04",
    )
)
def inspect(
    run: Annotated[str, Argument(help="An id of the manifest, a waveform file or a pattern.")],
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The PNG, PDF or SVG to write.  [default: named after the run]"
        ),
    ] = None,
    manifest: Manifest = None,
    config: ConfigFile = None,
    m1: Annotated[float | None, _for_file("one star's mass, in solar masses.")] = None,
    m2: Annotated[float | None, _for_file("the other star's mass.")] = None,
    time_unit: Annotated[
        str | None, _for_file("the unit of time, M, Msun, s or ms.  [default: M]")
    ] = None,
    amplitude_unit: Annotated[
        str | None,
        _for_file("the unit of amplitude, M or Msun.  [default: M; for Psi4, the time's]"),
    ] = None,
    amplitude_scale: Annotated[float | None, _for_file("a factor for the amplitude.")] = None,
    content: Annotated[
        str | None, _for_file("whether it holds strain or psi4.  [default: strain]")
    ] = None,
    components: Annotated[
        str | None,
        _for_file(
            "whether its columns are complex, real, amplitude_phase or polarisations.  "
            "[default: complex]"
        ),
    ] = None,
    omega_0: Annotated[
        float | None, _for_file("the initial M omega of the (2,2) mode, which Psi4 needs.")
    ] = None,
    radius: Annotated[
        str | None, _for_file("which extraction radius to read: a number, inf or largest.")
    ] = None,
    dataset: Annotated[str | None, _for_file("its HDF5 dataset or group.")] = None,
    imaginary_part: Annotated[
        str | None, _for_file("the file of the imaginary part, if apart.")
    ] = None,
) -> None:
    """Draw one run, and show what is measured on it.

    The figure has its amplitude, frequency and spectrum, with the nodal points marked. The options
    for a file mean what the manifest's columns of the same names do.
    """
    from nrpmw_calib.stages import inspection

    options = {
        "m1": m1,
        "m2": m2,
        "time_unit": time_unit,
        "amplitude_unit": amplitude_unit,
        "amplitude_scale": amplitude_scale,
        "content": content,
        "components": components,
        "omega_0": omega_0,
        "radius": radius,
        "dataset": dataset,
        "imaginary_part": imaginary_part,
    }
    cells = {column: str(value) for column, value in options.items() if value is not None}
    settings = settings_from(config, manifest=manifest)
    print(inspection.inspect(run, settings, manifest is not None, cells, output))
