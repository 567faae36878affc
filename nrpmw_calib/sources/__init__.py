"""The manifest of runs, the tables of each EOS, and the synthetic catalogue of the demo."""
