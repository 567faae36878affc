"""From a waveform to its features."""
