"""What a run of the workflow is given, and where it keeps things: settings and file names."""
