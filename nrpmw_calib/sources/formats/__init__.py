"""Waveform files as simulation codes write them, and their conversion to our units."""
