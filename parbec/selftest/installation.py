"""What parbec is running on."""

import platform
from importlib import metadata
from pathlib import Path

import h5py

from parbec.io.hdf5 import writes_collectively
from parbec.parallel.collective import Comm
from parbec.parallel.launcher import mpi_library
from parbec.parallel.layout import Layout
from parbec.version import __version__

_PACKAGES = ("numpy", "llvmlite", "mpi4py", "mpi4py-fft", "h5py")


def installation(comm: Comm) -> dict[str, str]:
    """Collective. This rank's versions and processor, and the settings that the ranks agree on."""
    facts = {"parbec": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        facts[package] = metadata.version(package)

    writing = "parallel" if writes_collectively(comm) else "serial"
    facts["MPI"] = mpi_library()
    facts["ranks"] = str(comm.size)
    facts["HDF5"] = f"{h5py.version.hdf5_version}, {writing}"
    facts["processor"] = _processor()
    facts["lanes"] = str(Layout.of(comm).width)
    facts["system"] = platform.platform()
    return facts


def _processor() -> str:
    """The processor's model where Linux tells it, and otherwise its architecture."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return platform.machine()
    for line in lines:
        label, _, value = line.partition(":")
        if label.strip() == "model name":
            return value.strip()
    return platform.machine()
