"""Posteriors of waveforms in noise, and the injections that test their intervals."""
