"""What joins the package to Snakemake: the plan of a run, its stages, and its summary."""
