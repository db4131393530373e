"""From a case and its options to a locked folder and a job in it."""

import contextlib
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from parbec.cases.case import Case
from parbec.cases.loading import Source, load_case
from parbec.errors import InputError
from parbec.io.folder import RunFolder
from parbec.io.lock import FolderLock
from parbec.parallel.collective import Comm, agreed, communicator, on_root
from parbec.parallel.layout import Layout
from parbec.physics.values import is_list
from parbec.preflight.limits import require_memory
from parbec.preflight.plan import Plan, make_plan
from parbec.running.columns import Observer
from parbec.running.job import Job, Options
from parbec.running.signals import noting_signals
from parbec.simulation.callbacks import require_takes_a_frame
from parbec.simulation.warning import warn
from parbec.units.display import messages_in

PathLike = str | os.PathLike[str]

# Where `RunFolder.fresh` makes the folder of a run that was given none.
_RUNS = Path("runs")


class Outcome(NamedTuple):
    """Where a run's output is, and whether the run has reached its end."""

    folder: Path
    finished: bool


def run_case(
    case: Source,
    *,
    settings: Sequence[str] = (),
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    walltime: str | float | None = None,
    ground_state_only: bool = False,
    observe: Observer | None = None,
    comm: Comm | None = None,
) -> Outcome:
    """Do what the commands `run` and `ground-state` do, with the same options. Collective.

    Parameters
    ----------
    case
        The path of a case file, the name of an example, or a dict of a case's tables. The tables
        may have callables wherever `Model` takes them.
    settings
        Changes to the case as for --set, such as ["time.end=1"].
    output
        The run's folder. By default it is a new one in runs/.
    resume
        Continue the run in `output`, or start it if it is new.
    overwrite
        Replace the run in `output`.
    walltime
        Write a checkpoint and stop within this time: seconds, or a text such as "2h30m".
    ground_state_only
        End with the ground state.
    observe
        A function of a `Frame`, which is called on every rank at each row, and returns a dict of
        further columns. If it raises `parbec.Stop`, the run writes a checkpoint in place of that
        row, and ends unfinished.
    comm
        The mpi4py communicator to run on. By default it is the world.
    """
    if not isinstance(case, str | os.PathLike | Mapping):
        raise InputError(
            f"must be a path, an example's name or a dict of tables, not a {type(case).__name__}.",
            key="case",
        )
    if not is_list(settings) or not all(isinstance(setting, str) for setting in settings):
        raise InputError('must be a list of texts, such as ["time.end=1"].', key="settings")
    if output is not None and not isinstance(output, str | os.PathLike):
        raise InputError("must be the path of a folder.", key="output", value=output)
    if observe is not None:
        require_takes_a_frame(observe, "observe")

    options = Options(
        evolving=not ground_state_only,
        resume=resume,
        overwrite=overwrite,
        walltime=walltime,
        started=time.time(),
        observe=observe,
    )
    comm = communicator(comm)
    outcome, warnings = launch(case, settings, output, options, comm)
    # Only now that the run is safely written, since a filter may turn warnings into errors.
    warn(warnings, comm)
    return outcome


def launch(
    source: Source, settings: Sequence[str], output: PathLike | None, options: Options, comm: Comm
) -> tuple[Outcome, list[str]]:
    """Run one job of a case. Returns its outcome, and the warnings that it logged. Collective."""
    require_sound_options(options, output)
    with noting_signals():
        case = load_case(source, settings, comm)
        with messages_in(case.scales):
            plan = checked_plan(case, options, comm)
            with claimed(output, case.name, comm) as folder:
                job = Job(case, plan, folder, options, comm)
                finished = job.run()
    return Outcome(folder.path, finished), job.warnings


def require_sound_options(options: Options, output: PathLike | None) -> None:
    """Refuse options that contradict each other."""
    if options.resume and options.overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    if (options.resume or options.overwrite) and output is None:
        raise InputError("--resume and --overwrite need --output DIR to say which run is meant.")


def checked_plan(case: Case, options: Options, comm: Comm) -> Plan:
    """The plan of the job, provided that it fits into the memory of every node. Collective."""
    layout = Layout.of(comm)

    def plan_job() -> Plan:
        return make_plan(
            case, comm.size, layout.ranks_per_node, evolving=options.evolving, modes=options.modes
        )

    plan = on_root(comm, plan_job)
    with agreed(comm):
        require_memory(plan, layout.ranks_here)
    return plan


@contextlib.contextmanager
def claimed(output: PathLike | None, name: str, comm: Comm) -> Iterator[RunFolder]:
    """The run's folder, locked for the length of the block. Collective.

    Without an `output` it is a new one, called after `name`. A folder that was made here is removed
    again if nothing has been written to it.
    """
    with contextlib.ExitStack() as cleanup:
        yield on_root(comm, lambda: _claim(output, name, cleanup))


def _claim(output: PathLike | None, name: str, cleanup: contextlib.ExitStack) -> RunFolder:
    """Make and lock the folder. `cleanup` is told how to undo that, which it does in reverse."""
    try:
        if output is None:
            folder = _fresh_folder(name, cleanup)
        else:
            folder = _named_folder(Path(output), cleanup)
        lock = FolderLock(folder.path)
    except OSError as error:
        place = _RUNS if output is None else output
        raise InputError(f"cannot write to {place} (--output): {error.strerror}.") from None
    cleanup.callback(lock.release)
    return folder


def _fresh_folder(name: str, cleanup: contextlib.ExitStack) -> RunFolder:
    if not _RUNS.exists():
        cleanup.callback(_remove_if_empty, _RUNS)
    folder = RunFolder.fresh(name)
    cleanup.callback(_remove_if_empty, folder.path)
    return folder


def _named_folder(path: Path, cleanup: contextlib.ExitStack) -> RunFolder:
    if not path.exists():
        cleanup.callback(_remove_if_empty, path)
    path.mkdir(parents=True, exist_ok=True)
    return RunFolder(path)


def _remove_if_empty(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.rmdir()
