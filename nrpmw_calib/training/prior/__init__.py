"""Learning the joint prior of a template's parameters from the calibration runs."""
