# Sourced by the other scripts: paths, the launcher and package installation.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${PARBEC_VENV:-$root/.venv}
python=$venv/bin/python
mpirun=${MPIRUN:-mpirun}

# Open MPI refuses root unless told; other launchers ignore these.
if [ "$(id -u)" = 0 ]; then
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi

say() { echo "parbec: $*" >&2; }
have() { command -v "$1" >/dev/null 2>&1; }

# The equivalent of --oversubscribe for Open MPI 4 and 5, harmless under MPICH.
allow_oversubscription() {
  export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
}

# Physical cores open to this process: a second rank on a hyperthread gains nothing.
core_count() {
  "$python" -c 'import os, psutil
allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
print(min(allowed, psutil.cpu_count(logical=False) or allowed))'
}

# Install Debian or Ubuntu packages, as root or through sudo. Fails where it cannot.
apt_install() {
  local as_root=()
  have apt-get || return 1
  if [ "$(id -u)" != 0 ]; then
    have sudo || return 1
    as_root=(sudo)
  fi
  say "installing system packages: $*"
  "${as_root[@]}" apt-get update -qq >&2 || say "could not refresh the package lists; trying the old ones"
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}
