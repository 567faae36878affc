"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend, and needs no traceback."""
