# Machines that you already have. Fill in the addresses and the login, then, from the checkout's top folder:
#   ray up cluster/own-machines.yaml
# Ray listens on all their interfaces, so they belong on a private network. See docs/cluster.md.
cluster_name: amlga
auth_mode: token

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: REPLACE
  # It is copied to the head, which logs in to the workers with it: make one for this cluster alone.
  ssh_private_key: ~/.ssh/amlga_cluster

file_mounts:
  ~/amlga-dist/amlga_dist: amlga_dist
  ~/amlga-dist/cluster: cluster
  ~/amlga-dist/functions: functions
  ~/amlga-dist/pyproject.toml: pyproject.toml
  ~/amlga-dist/README.md: README.md
rsync_exclude: ["**/__pycache__"]

setup_commands:
  # Add the packages that your objective needs.
  - bash ~/amlga-dist/cluster/install.sh ~/amlga-env
  - grep -q amlga-env ~/.bashrc || echo 'export PATH=~/amlga-env/bin:$PATH' >> ~/.bashrc

# `ray stop` ends every Ray of this user on the machine.
head_start_ray_commands:
  - ray stop
  # Version 2 of the autoscaler takes the head for a worker here, and so leaves one of yours out.
  - >-
    ulimit -n 65536; RAY_enable_autoscaler_v2=0
    ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
