"""From a case and a folder to a finished, or safely stopped, run."""

import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from parbec.errors import InputError, ParbecError
from parbec.io.case.case import HEADER, Case, load_case
from parbec.io.case.durations import seconds
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import is_parallel
from parbec.io.lock import FolderLock
from parbec.parallel.collective import Comm, agreed, communicator, node_of, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.running.describing import description
from parbec.running.log import Log
from parbec.running.preflight import Plan, make_plan, require_disk, require_memory
from parbec.running.record import Ledger, Recorder
from parbec.running.resuming import Checkpoint, load_checkpoint
from parbec.running.schedule import Schedule
from parbec.running.signals import noting_signals
from parbec.running.stages import Stages, Stopped
from parbec.running.starting import disturb, given_state
from parbec.running.stopping import StopConditions
from parbec.solvers.ground.solver import GroundStateSolver
from parbec.solvers.stepper import Stepper, steps_in
from parbec.version import __version__


class Outcome(NamedTuple):
    folder: Path
    finished: bool


def run_case(
    case: str | os.PathLike[str], *, settings: Sequence[str] = (),
    output: str | os.PathLike[str] | None = None, resume: bool = False, overwrite: bool = False,
    walltime: str | float | None = None, ground_state_only: bool = False, comm: Comm | None = None,
) -> Outcome:  # fmt: skip
    """Collective. What the commands `run` and `ground-state` do, with the same options."""
    return launch(
        case,
        settings,
        output,
        resume,
        overwrite,
        walltime,
        not ground_state_only,
        comm,
        time.time(),
    )


def launch(
    source: str | os.PathLike[str], settings: Sequence[str], output: str | os.PathLike[str] | None,
    resume: bool, overwrite: bool, walltime: str | float | None, evolving: bool,
    comm: Comm | None, started: float,
) -> Outcome:  # fmt: skip
    """`walltime` counts from the Unix time `started`."""
    comm = communicator(comm)
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both.")
    if (resume or overwrite) and output is None:
        raise InputError("--resume and --overwrite need --output DIR to say which run is meant.")
    limit = None if walltime is None else seconds(walltime, "--walltime")

    with noting_signals():
        case = load_case(source, settings, comm)
        plan = make_plan(case, comm.size, evolving=evolving)
        with node_of(comm) as node, agreed(comm):
            require_memory(plan, node.size)
        with _claimed(output, case.name, comm) as folder:
            job = _Job(case, plan, folder, comm, evolving)
            stop = StopConditions(comm, folder, case.checkpoint_seconds, limit, started)
            return Outcome(folder.path, job.run(stop, resume, overwrite))


@contextlib.contextmanager
def _claimed(output: str | os.PathLike[str] | None, name: str, comm: Comm) -> Iterator[RunFolder]:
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


class _Job:
    """One process's turn at a run. The folder is untouched until the input has proved good."""

    def __init__(
        self, case: Case, plan: Plan, folder: RunFolder, comm: Comm, evolving: bool
    ) -> None:
        self._case, self._plan, self._folder = case, plan, folder
        self._comm, self._evolving = comm, evolving
        self._log = Log(speaks=comm.rank == 0)

    def run(self, stop: StopConditions, resume: bool, overwrite: bool) -> bool:
        log, folder = self._log, self._folder
        try:
            self._work(stop, resume, overwrite)
        except Stopped as reason:
            log.end_progress()
            log.say(f"stopped by {reason}; to go on, add --output {folder.path} --resume")
            return False
        except ParbecError as error:
            log.say(f"error: {error}", screen=False)
            raise
        finally:
            log.end_progress()
        return True

    def _work(self, stop: StopConditions, resume: bool, overwrite: bool) -> None:
        case, log, folder, evolving = self._case, self._log, self._folder, self._evolving
        on_root(self._comm, lambda: self._check_folder(resume, overwrite))
        log.say(f"parbec {__version__}: {case.name} on {self._comm.size} rank(s)")
        for line in description(case, self._plan, evolving=evolving):
            log.say(line)
        decomposition = Decomposition(case.grid, self._comm, case.process_grid)
        saved = (
            load_checkpoint(case, folder, decomposition, log, evolving=evolving) if resume else None
        )
        if saved and self._is_finished(saved):
            log.say(f"{folder.path} is already finished")
            return

        ledger = saved.ledger if saved else Ledger(case.text, evolving)
        ledger.case = case.text
        stages = Stages(case, Recorder(case, folder, ledger, log, self._comm), stop, log)
        solving = case.spec.initial.kind == "ground-state" or not evolving
        if solving and (not saved or ledger.ground is not None):
            psi = self._solve(stages, decomposition, saved, overwrite)
            saved, begun = None, True
        else:
            psi, begun = saved.psi if saved else given_state(case, decomposition, log.say), False
        if evolving:
            if not saved:
                disturb(case, psi)
            t, step = (saved.t, saved.step) if saved else (0.0, 0)
            stepper = Stepper(psi, case.equation, case.time.dt, case.time.scheme, t=t, step=step)
            schedule = Schedule(case)
            if not begun:
                self._begin(ledger, overwrite)
            if saved:
                log.say(f"resuming at t = {t:g}")
            if schedule.unreachable:
                log.warn(f"output.snapshot_times {schedule.unreachable} lie beyond time.end.")
            stages.evolve(stepper, schedule)
        log.say(f"output is in {folder.path}")

    def _solve(
        self,
        stages: Stages,
        decomposition: Decomposition,
        saved: Checkpoint | None,
        overwrite: bool,
    ) -> Field:
        case, ledger, guess = self._case, stages.recorder.ledger, None
        solver = GroundStateSolver(
            case.initial_model, decomposition, case.populations, case.settings
        )
        if saved:
            self._log.say("resuming the ground state")
            guess = saved.psi if ledger.ground and ledger.ground["refining"] else None
        elif case.psi or case.spec.initial.path:
            self._log.say("ground state: refining the given guess, which finds its nearest minimum")
            guess = given_state(case, decomposition, self._log.say)
        if not self._evolving and (case.spec.initial.vortices or case.spec.initial.noise):
            self._log.say("initial.vortices and initial.noise are left for `run`")
        self._begin(ledger, overwrite)
        return stages.find_ground_state(solver, guess)

    def _check_folder(self, resume: bool, overwrite: bool) -> None:
        folder, source = self._folder, self._case.spec.initial.path
        files = folder.own_files()
        if files and not (resume or overwrite):
            raise InputError(
                f"{folder.path} already holds a run ({files[0].name}). Add --resume to continue it "
                "or --overwrite to replace it, or choose another --output."
            )
        if overwrite and any(str(path.resolve()) == source for path in files):
            raise InputError(
                f"--overwrite would delete initial.path, {source}. Choose another --output."
            )
        require_disk(self._plan, folder.path, sum(path.stat().st_size for path in files))

    def _is_finished(self, saved: Checkpoint) -> bool:
        ledger = saved.ledger
        if ledger.ground is not None or not self._evolving:
            return ledger.ground is None
        reached, end = (steps_in(t, self._case.time.dt) for t in (saved.t, self._case.time.end))
        if reached > end:
            raise InputError(
                f"time.end = {self._case.time.end:g}, but {self._folder.path} has already reached "
                f"t = {saved.t:g}. A run can be extended, but not shortened."
            )
        return reached == end and ledger.last_row_step == ledger.last_snapshot_step == saved.step

    def _begin(self, ledger: Ledger, overwrite: bool) -> None:
        def prepare() -> None:
            if overwrite:
                self._folder.clear()
            self._folder.rewind(ledger.rows, ledger.snapshots)
            self._folder.write_case(self._case.text, HEADER)

        on_root(self._comm, prepare)
        self._log.attach(self._folder.log)
        if self._comm.size > 1 and not is_parallel():
            self._log.say("h5py is serial, so the ranks write each file in turn")
