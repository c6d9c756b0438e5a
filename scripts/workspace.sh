# Sourced: set-up steps that run once, each with a log.
# Everything goes into .workspace, or $FLUXNAV_WORKSPACE; delete that folder to start afresh.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
workspace=${FLUXNAV_WORKSPACE:-$root/.workspace}
[[ $workspace == /* ]] || workspace=$PWD/$workspace

fail() {
  printf 'fluxnav set-up: %s\n' "$*" >&2
  exit 1
}

# Runs a command with its output in a log, of which a failure shows the end.
logged() {
  local what=$1
  shift
  echo "fluxnav set-up: $what ..." >&2
  if ! "$@" >"$prefix/setup.log" 2>&1; then
    tail -n 30 "$prefix/setup.log" >&2
    fail "$what failed. The whole output is in $prefix/setup.log."
  fi
}

# Runs a step unless it has already succeeded with the same fingerprint.
once() {
  local stamp=$prefix/$1.done fingerprint=$2
  shift 2
  if [[ ! -f $stamp || $(<"$stamp") != "$fingerprint" ]]; then
    logged "$@"
    echo "$fingerprint" >"$stamp"
  fi
}

# Sets `prefix` and `venv` for the set-up of this name.
choose_prefix() {
  prefix=$workspace/$1
  venv=$prefix/venv
  mkdir -p "$prefix"
  touch "$workspace/COLCON_IGNORE"
  # A virtual environment does not survive a move.
  if [[ -f $prefix/home && $(<"$prefix/home") != "$prefix" ]]; then
    rm -rf "${prefix:?}"/*
  fi
  echo "$prefix" >"$prefix/home"
}

# Installs scripts/requirements/NAME.txt, within the versions that the file $constraints allows.
install_requirements() {
  local file=$root/scripts/requirements/$1.txt allowed=${constraints:-/dev/null}
  [[ -f $file ]] || fail "$file does not exist."
  # Little of them is ever imported, so Python compiles on demand wherever it may keep the result.
  local compile=--no-compile
  [[ -z ${PYTHONDONTWRITEBYTECODE:-} ]] || compile=--compile
  once "$1" "$(cat "$file" "$allowed" | cksum)" "installing the $1 packages" "$venv/bin/python" \
    -m pip install "$compile" -r "$file" -c "$allowed" "${@:2}"
}
