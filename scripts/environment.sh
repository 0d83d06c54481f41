# Sourced by the other scripts: prepare_environment FOLDER REQUIREMENT [PIP_OPTION...] makes FOLDER a virtual environment
# with this checkout installed, and does so again only when pyproject.toml has changed.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
  for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "amlga-dist needs Python 3.11 or later; set PYTHON to one" >&2
  return 1
}

prepare_environment() {
  local folder=$root/$1 requirement=$root$2 python
  cmp -s "$root/pyproject.toml" "$folder/installed.toml" && return
  python=$(find_python)
  echo "setting up $folder (once)" >&2
  [ -x "$folder/bin/pip" ] || "$python" -m venv --clear "$folder" >&2
  "$folder/bin/python" -m pip install --quiet --disable-pip-version-check "${@:3}" --editable "$requirement" >&2
  cp "$root/pyproject.toml" "$folder/installed.toml"
}
