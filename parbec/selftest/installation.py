"""What parbec is running on."""

import contextlib
import platform
from importlib import metadata
from pathlib import Path

import h5py

from parbec.compiler.machine_code import native_width
from parbec.io.hdf5 import is_parallel
from parbec.parallel.collective import Comm
from parbec.parallel.launcher import mpi_library
from parbec.version import __version__


def installation(comm: Comm) -> dict[str, str]:
    packages = ("numpy", "llvmlite", "mpi4py", "mpi4py-fft", "h5py")
    return {
        "parbec": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in packages},
        "MPI": mpi_library(),
        "ranks": str(comm.size),
        "HDF5": f"{h5py.version.hdf5_version}, {'parallel' if is_parallel() else 'serial'}",
        "processor": _processor(),
        "lanes": str(native_width()),
        "system": platform.platform(),
    }


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
