# Needs snakemake-executor-plugin-slurm, and the same Python environment on every node.
executor: slurm
jobs: 4
max-threads: 8
latency-wait: 30
slurm-init-seconds-before-status-checks: 10
# The default, sacct, waits for ever on a cluster without an accounting database.
slurm-status-command: squeue
# Rules state their own memory and run time. Add what your cluster asks for:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
