"""Posteriors of waveforms in noise: to learn the prior of the templates, and to judge it."""
