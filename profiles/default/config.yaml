# Snakemake looks for this file only here, beside the Snakefile.
# A killed run resumes without --unlock: outputs are written whole, and the workflow takes a lock
# of its own.
rerun-incomplete: true
nolock: true
# All of them, as is meant to be the default. Snakemake 9.0 and many users' own profiles go by mtime
# alone, and would miss a changed manifest or setting.
rerun-triggers: [code, input, mtime, params, software-env]
# Rules only hand their stage to one worker process, so they need no Snakemake of their own.
force-use-threads: true
# The default starts an integer-programming solver, to order a dozen jobs.
scheduler: greedy
