"""What a manifest row says about its waveform file."""

from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.tables import Row


@dataclass(frozen=True)
class Layout:
    """What a waveform file holds, as its manifest row states it."""

    time_unit: str = "M"
    amplitude_unit: str = "M"
    amplitude_scale: float = 1.0
    content: str = "strain"
    components: str = ""
    """If unstated they are complex, unless the file says otherwise."""
    omega_0: float | None = None
    radius: str = ""
    dataset: str = ""
    imaginary_part: str = ""
    """The full path or pattern of that part, if it has files of its own."""


LAYOUT_COLUMNS = tuple(field.name for field in fields(Layout))

COMPONENTS = ("complex", "real", "amplitude_phase", "polarisations", "polarizations")


class LayoutError(InputError):
    """The mend lies in these `columns` of the manifest's row."""

    def __init__(self, message: object, *columns: str) -> None:
        super().__init__(str(message))
        self.columns = columns


class Options(Row):
    """A manifest's cells that came as keywords or options, and so stand on no line."""

    def __init__(self, cells: dict[str, str]) -> None:
        super().__init__(Path(), 0, cells)

    def error(self, message: str) -> InputError:
        return InputError(message)


def parse_layout(row: Row, source: str, folder: Path) -> Layout:
    usual_unit = "Msun" if source == "sacra" else "M"
    time_unit = row.choice("time_unit", ("M", "Msun", "s", "ms"), usual_unit)
    content = row.choice("content", ("strain", "psi4"), "strain")
    # Codes write Ψ4 and its time axis in one unit; for strain no such habit exists.
    amplitude_unit = time_unit if content == "psi4" else usual_unit
    if amplitude_unit in ("s", "ms") and not row.text("amplitude_unit"):
        error = row.error(f"Ψ4 against time in {time_unit} needs amplitude_unit; write M or Msun")
        raise LayoutError(error, "amplitude_unit")
    scale, omega_0 = row.number("amplitude_scale"), row.number("omega_0")
    if scale is not None and scale <= 0:
        raise row.error(f"amplitude_scale is {scale:g}; give a positive factor")
    if content == "psi4" and not 0 < (omega_0 or 0) < 0.2:
        error = row.error("Ψ4 needs omega_0, the initial Mω of the (2,2) mode, such as 0.038")
        raise LayoutError(error, "omega_0")
    radius = row.text("radius").casefold()
    if radius not in ("", "inf", "largest"):
        radius = f"{row.required_number('radius'):g}"
    components = "" if source == "file" else "complex"
    if row.text("components"):
        components = row.choice("components", COMPONENTS).replace("iz", "is")
    imaginary_part = row.text("imaginary_part")
    if imaginary_part and components in ("real", "amplitude_phase"):
        raise row.error(f"components is {components}, but imaginary_part is given; empty one")
    return Layout(
        time_unit=time_unit,
        amplitude_unit=row.choice("amplitude_unit", ("M", "Msun"), amplitude_unit),
        amplitude_scale=scale or 1.0,
        content=content,
        components=components,
        omega_0=omega_0,
        radius=radius,
        dataset=row.text("dataset"),
        imaginary_part=imaginary_part and full_path(imaginary_part, folder),
    )


def full_path(written: str, folder: Path) -> str:
    path = Path(written.replace("\\", "/"))
    with suppress(RuntimeError):  # No such user: the tilde is part of the name.
        path = path.expanduser()
    return str(folder / path)
