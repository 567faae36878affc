"""Relations that give the best templates, where the fit gives those that best match the features.

The measured features of a run are not its best template. So the relations are adjusted to the
waveforms themselves. `method` says how, and `stage` runs and judges it. The paper has no such step.
"""
