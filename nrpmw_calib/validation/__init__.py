"""Unfaithfulness to NR waveforms, its minimisation, and the refinement that builds on it."""
