"""How well the best template matches an NR waveform, and in `inference` how well it measures.

`target` prepares the waveform, and `spaces` says what each case may vary. `search` finds the best
template with the fast `kernels`, and `exact` computes the value that is reported. `cases` does that
for many runs.
"""
