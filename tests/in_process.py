"""The command line without a new process, which saves seconds of imports for each call."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import pytest

from nrpmw_calib.cli import main


def command(*arguments, expect=0):
    """All that nrpmw-calib prints."""
    argv, printed = ["nrpmw-calib", *map(str, arguments)], io.StringIO()
    with (
        mock.patch.object(sys, "argv", argv),
        redirect_stdout(printed),
        redirect_stderr(printed),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert (ended.value.code or 0) == expect, printed.getvalue()
    return printed.getvalue()
