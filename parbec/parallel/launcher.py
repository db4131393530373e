"""What the launcher says of this process. Run as a module, it prints how srun should start one."""

import os
from pathlib import Path

from parbec.errors import InputError

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def mpi_library() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split())


def slurm_plugin(library: str) -> str:
    """The value of `srun --mpi` that Slurm's MPI guide gives for this library."""
    name = library.lower()
    return "cray_shasta" if "cray" in name else "pmix" if "open mpi" in name else "pmi2"


def refuse_lone_ranks() -> None:
    """For a process that MPI sees alone: did a launcher of another MPI start many such?"""
    # The innermost launcher speaks first: `mpirun -n 1` inside a Slurm step is fine.
    name = next((name for name in _SIZES if name in os.environ), None)
    if not name or not os.environ[name].isdigit() or int(os.environ[name]) < 2:
        return
    if name.startswith("SLURM") and _in_interactive_shell():
        return
    way_out = f"Use the mpirun of the MPI that mpi4py loads ({mpi_library()})"
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        way_out += ", or another of the plugins that `srun --mpi=list` shows"
        if (plugin := slurm_plugin(mpi_library())) not in _plugin_in_use():
            way_out += f"; {plugin} usually suits this MPI"
    raise InputError(
        f"the launcher started {os.environ[name]} ranks ({name}), but MPI sees 1, so each "
        f"would run alone. {way_out}."
    )


def _plugin_in_use() -> str:
    return "pmix" if "PMIX_RANK" in os.environ else os.environ.get("SLURM_MPI_TYPE", "")


def _in_interactive_shell() -> bool:
    """`srun -n4 --pty bash` sets the task count in a shell whose commands run once."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    try:
        return not Path(f"/proc/{os.getppid()}/comm").read_text().startswith("slurmstepd")
    except OSError:
        return True


if __name__ == "__main__":
    import mpi4py

    mpi4py.rc(initialize=False)
    print(slurm_plugin(mpi_library()))
