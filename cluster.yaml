# An autoscaling cluster on AWS. Fill in the two REPLACE values, then, from this folder: ray up cluster.yaml
# docs/cluster.md has the steps, and says what was run and what only validated.
cluster_name: amlga
auth_mode: token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # its cores are for Ray and the driver
    # Ray gives this node full rights to EC2 and S3, unless its node_config names an IamInstanceProfile.
    node_config: &machine
      InstanceType: m6i.xlarge
      ImageId: ami-REPLACE # Ubuntu 24.04 for amd64, in the region above
      # A group that admits SSH from you, and everything from its own members. Ray's own would open SSH to the world.
      SecurityGroupIds: [sg-REPLACE]
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 50}
  worker:
    resources: {} # those of the instance type
    min_workers: 0
    max_workers: 8
    node_config:
      <<: *machine
      InstanceType: c6i.4xlarge

file_mounts:
  ~/amlga-dist/amlga_dist: amlga_dist
  ~/amlga-dist/cluster: cluster
  ~/amlga-dist/functions: functions
  ~/amlga-dist/pyproject.toml: pyproject.toml
  ~/amlga-dist/README.md: README.md
rsync_exclude: ["**/__pycache__"]

setup_commands:
  - cloud-init status --wait || true
  - sudo apt-get -o DPkg::Lock::Timeout=300 update -qq
  - sudo apt-get -o DPkg::Lock::Timeout=300 install -y -qq python3-venv
  # The autoscaler needs boto3. Add the packages that your objective needs.
  - bash ~/amlga-dist/cluster/install.sh ~/amlga-env boto3
  - grep -q amlga-env ~/.bashrc || echo 'export PATH=~/amlga-env/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
