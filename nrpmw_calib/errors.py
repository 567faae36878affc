"""The error and the warnings that users are meant to see."""

from pydantic import ValidationError

MOST_PROBLEMS_SHOWN = 4


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend, and needs no traceback."""


class OutsideDomainWarning(UserWarning):
    """A relation was evaluated where no simulation supports it."""


class HeldAtEdgeWarning(OutsideDomainWarning):
    """A binary lies beyond a calibration's box, so its variables were held at the edge."""


class DefaultCalibrationWarning(UserWarning):
    """No calibration was named, so the paper's is used."""


def describe_invalid(error: ValidationError) -> str:
    return "; ".join(
        f"{'.'.join(map(str, problem['loc'])) or 'top level'}: {problem['msg']}"
        for problem in error.errors()[:MOST_PROBLEMS_SHOWN]
    )
