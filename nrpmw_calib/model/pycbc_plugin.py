"""Where the PyCBC entry points of earlier installations look for the plugin."""

from nrpmw_calib.adapters.pycbc_plugin import fd_sequence, fd_waveform

__all__ = ["fd_sequence", "fd_waveform"]
