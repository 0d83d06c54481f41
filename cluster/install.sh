#!/usr/bin/env bash
# Installs this checkout into FOLDER (by default ~/amlga-env), with the same versions on every node:
#   cluster/install.sh [FOLDER [PACKAGE...]]
# Any python3 with its venv module will do. uv fetches the pinned Python where the machine lacks it.
set -euo pipefail
python=3.11.7
pins=(ray==2.61.0 numpy==2.4.6)

project=$(cd "$(dirname "$0")/.." && pwd)
folder=${1:-$HOME/amlga-env}
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
python3 -m venv "$tools"
"$tools/bin/pip" install --quiet --disable-pip-version-check uv==0.13.15
"$tools/bin/uv" venv --quiet --allow-existing --python "$python" "$folder"
"$tools/bin/uv" pip install --quiet --compile-bytecode --python "$folder" --reinstall-package amlga-dist \
  "${pins[@]}" "$project" "${@:2}"
