"""From a waveform to its features.

Of the tuned constants here, seven matter: a quarter more or less changes 15 or more of the 208
real runs by over 2% (`python -m benchmarks.constants`). Each says what it protects:

- nodes.PULSATION_FREQUENCY, and signal.RIPPLE_FREQUENCY and PHYSICAL_BAND, which filter;
- rates.MODULATION_PERIODS and PERIOD_FREEDOM, which define Δ_fm and Γ_fm;
- ending.CAUTION and chirp.FEWEST_BLOCKS, which say how much of a tail is used.

They are part of what the features mean, so runs that are fitted together must share them.
Many others change no whole run, and are there for files that are cut, tapered, noisy or holed.
"""
