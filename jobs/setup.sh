#!/usr/bin/env bash
# Installs what is missing: system packages, then .venv/. With --dev, the test tools too.
# Where environment modules are loaded, it uses them and installs no system package.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

base_python=${PYTHON:-python3}
mpicc=${MPICC:-mpicc}
case "${1:-}" in
  "") extras=plot ;;
  --dev) extras=plot,test,lint ;;
  *) say "usage: jobs/setup.sh [--dev]"; exit 2 ;;
esac

# mpi4py-fft looks for FFTW under FFTW_DIR; modules name that folder in several ways.
fftw_root=${FFTW_DIR:-${FFTW_ROOT:-${FFTW_HOME:-${EBROOTFFTW:-}}}}
hdf5_root=${HDF5_DIR:-${HDF5_ROOT:-${HDF5_HOME:-${EBROOTHDF5:-}}}}

have_python_headers() {
  "$base_python" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null
}
have_fftw() {
  [ -e "$fftw_root/include/fftw3.h" ] || echo '#include <fftw3.h>' | cc -E - >/dev/null 2>&1
}
have_mpi() { have "$mpicc" && "$mpicc" -E -include mpi.h -x c /dev/null >/dev/null 2>&1; }
mpi_flavour() { if "$mpicc" -show 2>/dev/null | grep -qi mpich; then echo mpich; else echo openmpi; fi; }

# Prints the setting that points h5py's build at a parallel HDF5, if there is one.
parallel_hdf5() {
  if grep -qs '^#define H5_HAVE_PARALLEL' "$hdf5_root/include/H5pubconf.h"; then
    echo "HDF5_DIR=$hdf5_root"
  elif [ -z "${LOADEDMODULES:-}" ] && pkg-config --exists "hdf5-$(mpi_flavour)" 2>/dev/null; then
    echo "HDF5_PKGCONFIG_NAME=hdf5-$(mpi_flavour)"
  fi
}

missing_packages() {
  have_python_headers || echo python3 python3-venv python3-dev
  have cc || echo build-essential
  have pkg-config || echo pkg-config
  have_mpi || echo libopenmpi-dev openmpi-bin
  have_fftw || echo libfftw3-dev
}

install_system_packages() {
  local wanted
  wanted=$(missing_packages; [ -n "$(parallel_hdf5)" ] || echo "libhdf5-$(mpi_flavour)-dev")
  if [ -n "${LOADEDMODULES:-}" ]; then
    say "using the loaded modules: $LOADEDMODULES"
  elif [ -n "$wanted" ]; then
    # shellcheck disable=SC2086
    apt_install $wanted || say "cannot install system packages here"
  fi
  wanted=$(missing_packages | xargs)
  if [ -n "$wanted" ]; then
    say "missing (by their Debian names): $wanted"
    say "install them or load the matching modules, then run this again"
    exit 1
  fi
  if ! "$base_python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    say "$base_python is older than 3.11; load a newer Python or name one in PYTHON"
    exit 1
  fi
}

# pip's own words are shown only if it fails.
pip() {
  local output
  output=$("$python" -m pip --disable-pip-version-check "$@" 2>&1) || { echo "$output" >&2; return 1; }
}

# No cache: pip would hand back a build made for another MPI or FFTW. No optimisation: these
# packages only pass calls on to C libraries, and it would double the time.
build() {
  CFLAGS="-O0 -g0" pip wheel --no-cache-dir --no-build-isolation --no-deps --no-binary "$1" \
    --wheel-dir "$venv/built" "$1"
}
install_built() { pip install --no-deps --force-reinstall "$venv/built/$1"-*.whl; }

build_h5py() {
  say "building the parallel h5py (about two minutes)"
  unset HDF5_DIR
  export "${1?}" CC="$mpicc" HDF5_MPI=ON
  build h5py
}

# mpi4py-fft records no path to its FFTW, and so would find that of FFTW_DIR only while building.
build_mpi4py_fft() {
  local folder flags=${LDFLAGS:-}
  if [ -n "$fftw_root" ]; then
    FFTW_DIR=$(cd "$fftw_root" && pwd)
    export FFTW_DIR FFTW_ROOT=$FFTW_DIR # it reads both, and FFTW_ROOT first
    for folder in "$FFTW_DIR"/lib64 "$FFTW_DIR"/lib/*-linux-* "$FFTW_DIR"/lib; do
      [ ! -d "$folder" ] || flags+=" -Wl,-rpath,$folder"
    done
  fi
  LDFLAGS=$flags build mpi4py-fft
}

# mpi4py-fft itself hides the reason why FFTW does not load. A login node may not start MPI.
require_fftw_loads() {
  "$python" -c 'import mpi4py
mpi4py.rc(initialize=False)
import mpi4py_fft.fftw.fftw_xfftn' && return
  say "mpi4py-fft cannot load FFTW; load its module or name its folder in FFTW_DIR, then run this again"
  exit 1
}

# Each stamp records what its stage was built from, so a change redoes that stage alone.
toolchain() { echo "$root $(command -v "$mpicc") $("$mpicc" -show 2>/dev/null) $(parallel_hdf5)"; }
requirements() { cksum <"$root/setup.cfg"; }
is_current() { [ -x "$python" ] && [ "$(cat "$venv/$1" 2>/dev/null)" = "$2" ]; }

install_parbec() {
  say "installing parbec[$extras]"
  pip install --editable "$root[$extras]"
  "$python" -m compileall -q "$root/parbec" # or every rank of the first run would
  requirements | tee "$venv/plot.stamp" >"$venv/$extras.stamp"
}

build_environment() {
  local hdf5 h5py_build
  if [ -e "$venv" ] && [ ! -e "$venv/pyvenv.cfg" ]; then
    say "$venv exists and is not a Python environment; move it, or set PARBEC_VENV"
    exit 1
  fi
  # Through a link, --clear would empty an environment that another checkout is using.
  if [ -L "$venv" ] && [ -e "$venv/toolchain.stamp" ] && [[ $(<"$venv/toolchain.stamp") != "$root "* ]]; then
    say "$venv links to the environment of another checkout; remove the link, or set PARBEC_VENV"
    exit 1
  fi
  say "creating $venv"
  "$base_python" -m venv --clear "$venv"
  # NumPy now, as it must not change under h5py's build.
  pip install --upgrade pip setuptools wheel cython pkgconfig numpy mpi4py
  # The wheel finds a system MPI by name; a cluster's or a second MPI needs its own build.
  if [ -n "${LOADEDMODULES:-}${MPICC:-}" ]; then
    say "building mpi4py with $mpicc"
    MPICC=$mpicc build mpi4py
    install_built mpi4py
  fi

  hdf5=$(parallel_hdf5)
  if [ -n "$hdf5" ]; then
    build_h5py "$hdf5" &
    h5py_build=$!
    trap wait EXIT
  else
    say "no parallel HDF5 found: with the serial h5py, ranks will write in turn"
  fi
  say "building mpi4py-fft"
  build_mpi4py_fft
  install_built mpi4py_fft
  require_fftw_loads
  install_parbec
  if [ -n "$hdf5" ]; then
    wait "$h5py_build"
    install_built h5py
  fi
}

if ! is_current toolchain.stamp "$(toolchain)"; then
  install_system_packages
  build_environment
  toolchain >"$venv/toolchain.stamp"
  say "ready after $SECONDS s"
elif ! is_current "$extras.stamp" "$(requirements)"; then
  install_parbec
fi
