# A sweep as a Slurm job array. It needs the `cluster` extra; see docs/usage.md.
defaults:
  - submitit_slurm
  - _self_

partition: null          # null: the cluster's default
account: null
cpus_per_task: 4         # a job runs this many threads, and no more
mem_gb: 4                # for each job
timeout_min: 120         # a job that runs out of time is queued again, and continues
max_num_timeout: 10      # how often that may happen; pre-emption does not count
signal_delay_s: 60       # notice that a job gets before its time is up
array_parallelism: 256   # most jobs at once
