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
from parbec.physics.quantities import is_list
from parbec.preflight.plan import Plan, make_plan, require_memory
from parbec.running.columns import Observer
from parbec.running.job import Job, Options
from parbec.running.signals import noting_signals
from parbec.simulation.warning import warn
from parbec.units.display import messages_in

PathLike = str | os.PathLike[str]


class Outcome(NamedTuple):
    folder: Path
    finished: bool


def run_case(
    case: Source, *, settings: Sequence[str] = (), output: PathLike | None = None,
    resume: bool = False, overwrite: bool = False, walltime: str | float | None = None,
    ground_state_only: bool = False, observe: Observer | None = None, comm: Comm | None = None,
) -> Outcome:  # fmt: skip
    """Collective. What the commands `run` and `ground-state` do, with the same options.

    `case` may also be a dict of its tables, with callables wherever `Model` takes them.
    `observe(frame)` is called on every rank at each row, and returns a dict of further columns.
    """
    if not isinstance(case, str | os.PathLike | Mapping):
        raise InputError(
            "case must be a path, an example's name or a dict of tables, not a "
            f"{type(case).__name__}."
        )
    if observe is not None and not callable(observe):
        raise InputError("observe must be a function of a frame, which returns a dict of columns.")
    if not is_list(settings) or not all(isinstance(setting, str) for setting in settings):
        raise InputError('settings must be a list of texts, such as ["time.end=1"].')
    options = Options(not ground_state_only, resume, overwrite, walltime, time.time(), observe)
    comm = communicator(comm)
    outcome, warnings = launch(case, settings, output, options, comm)
    warn(warnings, comm)  # only now, since a filter may make them errors
    return outcome


def launch(
    source: Source, settings: Sequence[str], output: PathLike | None, options: Options, comm: Comm
) -> tuple[Outcome, list[str]]:
    """Collective. Also returns the warnings that were logged."""
    require_sound_options(options, output)
    with noting_signals():
        case = load_case(source, settings, comm)
        with messages_in(case.scales):
            plan = checked_plan(case, options, comm)
            with claimed(output, case.name, comm) as folder:
                job = Job(case, plan, folder, options, comm)
                return Outcome(folder.path, job.run()), job.warnings


def require_sound_options(options: Options, output: PathLike | None) -> None:
    if options.resume and options.overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    if (options.resume or options.overwrite) and output is None:
        raise InputError("--resume and --overwrite need --output DIR to say which run is meant.")


def checked_plan(case: Case, options: Options, comm: Comm) -> Plan:
    """Collective."""
    layout = Layout.of(comm)
    plan = on_root(
        comm,
        lambda: make_plan(
            case, comm.size, layout.ranks_per_node, evolving=options.evolving, modes=options.modes
        ),
    )
    with agreed(comm):
        require_memory(plan, layout.ranks_here)
    return plan


@contextlib.contextmanager
def claimed(output: PathLike | None, name: str, comm: Comm) -> Iterator[RunFolder]:
    """The locked folder. If this call made it and nothing was written, it is removed again."""
    with contextlib.ExitStack() as cleanup:

        def remove_if_empty(path: Path) -> None:
            with contextlib.suppress(OSError):
                path.rmdir()

        def claim() -> RunFolder:
            try:
                existed = Path("runs" if output is None else output).exists()
                folder = RunFolder.fresh(name) if output is None else RunFolder(Path(output))
                folder.path.mkdir(parents=True, exist_ok=True)
                if output is None and not existed:
                    cleanup.callback(remove_if_empty, folder.path.parent)
                if output is None or not existed:
                    cleanup.callback(remove_if_empty, folder.path)
                cleanup.callback(FolderLock(folder.path).release)
            except OSError as error:
                raise InputError(
                    f"cannot write to {output or 'runs'} (--output): {error.strerror}."
                ) from None
            return folder

        yield on_root(comm, claim)
