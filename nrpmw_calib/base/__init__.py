"""Bases: the measured runs of an earlier calibration, to which a manifest adds its own."""
