# Snakemake looks for this file only here, beside the Snakefile. It lets a killed run resume
# without --unlock: outputs are written whole, and the workflow takes a lock of its own.
rerun-incomplete: true
nolock: true
