"""From a waveform to its features: the quantities of Table I in arXiv:2205.09112.

`features` takes the steps in order: `signal` filters the waveform, `merger` finds its merger,
`fate` and `ending` find where the remnant's signal ends, `nodes` finds the extrema of its
amplitude, and `remnant` measures the rest. Times are in units of M, and frequencies in 1/M.

Of the tuned constants here, seven matter: a quarter more or less changes 15 or more of the 208
real runs by over 2% (`python -m benchmarks.constants`). Each says what it protects:

- nodes.PULSATION_FREQUENCY, and signal.RIPPLE_FREQUENCY and PHYSICAL_BAND, which filter;
- rates.MODULATION_PERIODS and PERIOD_FREEDOM, which define Δ_fm and Γ_fm;
- ending.CAUTION and chirp.FEWEST_BLOCKS, which say how much of a tail is used.

They are part of what the features mean, so runs that are fitted together must share them.
Many others change no whole run, and are there for files that are cut, tapered, noisy or holed.
"""
