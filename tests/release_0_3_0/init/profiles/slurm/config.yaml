# Needs snakemake-executor-plugin-slurm, and the same Python environment on every node.
executor: slurm
jobs: 4
max-threads: 8
latency-wait: 30
# The default, sacct, waits for ever on a cluster without an accounting database.
slurm-status-command: squeue
# squeue forgets a job MinJobAge after its end, and polls slow down to one in 180 s. The plugin
# turns to sacct where MinJobAge is under three times this, so it must be over 60.
slurm-init-seconds-before-status-checks: 70
# Rules state their own memory and run time. Add what your cluster asks for:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
