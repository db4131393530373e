"""What the launcher, such as mpirun or srun, says of this process.

Run as a module, this prints the value of `srun --mpi` that suits the installed MPI. The job scripts
use that. Nothing here communicates.
"""

import os
from pathlib import Path

from parbec.errors import InputError

# Where launchers state how many processes they started. The innermost launcher comes first,
# because `mpirun -n 1` inside a Slurm step of many tasks is fine.
_SLURM_TASKS = "SLURM_STEP_NUM_TASKS"
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", _SLURM_TASKS)

# Every launcher that we know of sets some variable whose name begins with one of these.
_LAUNCHER_PREFIXES = (
    "OMPI_COMM_",
    "PMI_",
    "PMIX_RANK",
    "SLURM_STEP",
    "ALPS_",
    "PALS_",
    "FLUX_TASK",
)


def spare_open_mpi_the_network() -> None:
    """Call this before MPI starts. On one node it keeps Open MPI from looking for a network.

    That search takes a fifth of a second. What the user has set in the environment stays, and
    other MPIs ignore the variable.

    To spare a lone process its daemon too, by `ess_singleton_isolated`, is not safe. All such
    processes then share one session folder, which the first to finish removes.
    """
    is_launched = any(name.startswith(_LAUNCHER_PREFIXES) for name in os.environ)
    ranks = os.environ.get("OMPI_COMM_WORLD_SIZE")
    is_on_one_node = ranks is not None and ranks == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE")
    if is_on_one_node or not is_launched:
        os.environ.setdefault("OMPI_MCA_pml", "ob1")


def mpi_library() -> str:
    """The name and version of the MPI that mpi4py loads, such as "Open MPI v4.1.4"."""
    from mpi4py import MPI  # not at the top, since importing it starts MPI

    first_line = MPI.Get_library_version().splitlines()[0]
    name = first_line.split(",")[0]
    return " ".join(name.split())


def slurm_plugin(library: str) -> str:
    """The value of `srun --mpi` that Slurm's MPI guide gives for this library."""
    name = library.lower()
    if "cray" in name:
        return "cray_shasta"
    if "open mpi" in name:
        return "pmix"
    return "pmi2"


def refuse_lone_ranks() -> None:
    """Raise an error if this process, which MPI sees alone, is one of many that were launched.

    That happens when the launcher belongs to another MPI than mpi4py's. Each process would then
    take itself for rank 0, and all would write to the same files.
    """
    present = [name for name in _SIZE_VARIABLES if name in os.environ]
    if not present:
        return
    variable = present[0]
    launched = os.environ[variable]
    if not launched.isdigit() or int(launched) < 2:
        return
    if variable == _SLURM_TASKS and _in_interactive_shell():
        return
    raise InputError(
        f"the launcher started {launched} ranks ({variable}), but MPI sees 1, so each "
        "would run alone.",
        advice=_how_to_launch(),
    )


def _how_to_launch() -> str:
    """Advice on the launcher, which never recommends the Slurm plugin that has just failed."""
    advice = f"Use the mpirun of the MPI that mpi4py loads ({mpi_library()})"
    if _SLURM_TASKS in os.environ:
        advice += ", or another of the plugins that `srun --mpi=list` shows"
        plugin = slurm_plugin(mpi_library())
        if plugin not in _plugin_in_use():
            advice += f"; {plugin} usually suits this MPI"
    return advice + "."


def _plugin_in_use() -> str:
    if "PMIX_RANK" in os.environ:
        return "pmix"
    return os.environ.get("SLURM_MPI_TYPE", "")


def _in_interactive_shell() -> bool:
    """Whether this is a command in `srun -n 4 --pty bash`, which sets 4 tasks but runs it once."""
    has_terminal = "SLURM_PTY_PORT" in os.environ
    is_first_task = os.environ.get("SLURM_PROCID", "0") == "0"
    if not (has_terminal and is_first_task):
        return False
    try:
        parent = Path(f"/proc/{os.getppid()}/comm").read_text()
    except OSError:
        return True
    # With `srun --pty parbec ...` there is no shell in between, and every task runs parbec.
    return not parent.startswith("slurmstepd")


if __name__ == "__main__":
    import mpi4py

    mpi4py.rc(initialize=False)  # a batch script runs this outside any MPI job
    print(slurm_plugin(mpi_library()))
