"""Learning from the waveforms themselves: the refined relations, and the prior."""
