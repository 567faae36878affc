"""Measurements of speed and accuracy: `make bench`, or `make bench BENCHMARKS=bajes`."""
