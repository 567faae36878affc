"""From features to coefficients, with their errors, drift and exports."""
