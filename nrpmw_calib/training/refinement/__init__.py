"""Adjusting fitted relations to the waveforms themselves."""
