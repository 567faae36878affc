"""From coefficients to waveforms."""
