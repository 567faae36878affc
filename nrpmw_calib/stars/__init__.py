"""The stars: units, a binary, and equations of state."""
