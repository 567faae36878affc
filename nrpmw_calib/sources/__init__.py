"""Where waveforms come from: the manifest, CoRe, SACRA, plain files, the synthetic demo."""
