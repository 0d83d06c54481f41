#!/bin/sh
# SLURM runs this after a worker node's process, even one that it has killed. node.py names the folders.
name=ray${AMLGA_JOB_KEY:?}-${SLURM_PROCID:?}
rm -rf "${TMPDIR:-/tmp}/$name" "/tmp/$name"
