# A Slurm cluster whose nodes all see the programme's folder and the Python environment. See docs/cluster.md.
executor: slurm
jobs: 50
# The most that one job may ask for.
cores: 4
# A file written on one node can take a while to show on another.
latency-wait: 60
default-resources:
  runtime: 120
  # slurm_account: your-account
  # slurm_partition: your-partition
