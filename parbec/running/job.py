"""One process's turn at a run: from its start, or from its last checkpoint."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

from parbec.bogoliubov.davidson import Request
from parbec.cases.case import HEADER, Case
from parbec.cases.cautions import cautions
from parbec.cases.durations import seconds
from parbec.cases.fingerprints import fingerprints_of
from parbec.cases.starting import continued_guess, disturb, given_guess, given_state
from parbec.compiler.machine_code import on_first_compilation
from parbec.errors import InputError, ParbecError
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import is_parallel
from parbec.parallel.collective import Comm, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.preflight.describing import description
from parbec.preflight.plan import Plan, require_disk
from parbec.running.columns import Observer
from parbec.running.log import Log
from parbec.running.modes import find_modes, has_modes
from parbec.running.record import Ledger, Recorder
from parbec.running.resuming import Checkpoint, is_finished, load_checkpoint
from parbec.running.stages import Stages, Stopped
from parbec.running.stopping import StopConditions, time_limit_note
from parbec.stationary.solver import GroundStateSolver, Settings
from parbec.stepping.stepper import Stepper
from parbec.units.display import shown
from parbec.version import __version__

_COMPILING = (
    "compiling code for this processor and model, as the cache lacks it; later runs reuse it"
)


class Options(NamedTuple):
    evolving: bool  # `run`, rather than `ground-state`
    resume: bool
    overwrite: bool
    walltime: str | float | None
    started: float  # the Unix time from which `walltime` counts
    observe: Observer | None = None
    modes: Request | None = None
    guess: Path | None = None  # in a scan, the state of the value before
    label: str = ""  # in a scan, of this value


class Job:
    """Collective. The folder is untouched until the input has proved good."""

    def __init__(
        self, case: Case, plan: Plan, folder: RunFolder, options: Options, comm: Comm
    ) -> None:
        self._case, self._plan, self._folder = case, plan, folder
        self._options, self._comm = options, comm
        self.warnings: list[str] = []
        self._log = Log(comm.rank == 0, self.warnings, brief=options.label)
        limit = None if options.walltime is None else seconds(options.walltime, "--walltime")
        self._stop = StopConditions(comm, folder, case.checkpoint_seconds, limit, options.started)
        self._has_begun = False

    def run(self) -> bool:
        """Whether the run is now finished."""
        log = self._log
        try:
            with on_first_compilation(lambda: log.say(_COMPILING)):
                self._work()
        except Stopped as reason:
            output = self._folder.stop_request.parent
            log.say(f"stopped by {reason}; to go on, add --output {output} --resume", screen=True)
            return False
        except ParbecError as error:
            log.say(f"error: {error}", screen=False)
            raise
        finally:
            log.end_progress()
        return True

    def _work(self) -> None:
        case, log, folder, evolving = self._case, self._log, self._folder, self._options.evolving
        on_root(self._comm, self._check_folder)
        log.say(f"parbec {__version__}: {case.name} on {self._comm.size} rank(s)")
        for line in description(case, self._plan, evolving=evolving):
            log.say(line)
        self._explain_time_limit()
        for caution in cautions(case, solving=case.needs_ground_state(evolving=evolving)):
            log.warn(caution)
        decomposition, saved = Decomposition(case.grid, self._comm, case.process_grid), None
        notes = {link.note for link in decomposition.links if link.note}
        for note in set().union(*self._comm.allgather(notes)):
            log.say(f"no shared memory is used, as {note}: the ranks of a node exchange messages")
        case.fingerprints = on_root(self._comm, lambda: fingerprints_of(case, evolving=evolving))
        if self._options.resume:
            saved = load_checkpoint(case, folder, decomposition, log, evolving=evolving)
        request, is_ready = self._options.modes, saved and is_finished(saved, case, folder)
        if is_ready and (not request or on_root(self._comm, lambda: has_modes(folder, request))):
            log.say(f"{folder.path} is already finished")
            return

        ledger = saved.ledger if saved else Ledger(case.text, evolving)
        ledger.case = case.text
        on_root(self._comm, lambda: self._check_disk(ledger.snapshots))
        stages = Stages(
            case, Recorder(case, folder, ledger, self._options.observe), self._stop, log
        )
        if not evolving:
            psi = (
                saved.psi
                if saved and is_ready
                else self._ground_state(stages, decomposition, saved)
            )
            if request:
                self._begin(ledger)
                find_modes(stages, psi, request)
        elif saved and ledger.ground is None:
            log.say(f"resuming at t = {shown().time(saved.t)}")
            self._evolve(stages, saved.psi, saved.t, saved.step)
        else:
            if case.spec.initial.kind == "ground-state":
                psi = self._ground_state(stages, decomposition, saved)
            else:
                psi = given_state(case, decomposition, log)
            disturb(case, psi)
            self._evolve(stages, psi, 0.0, 0)
        log.say(f"output is in {folder.path}")

    def _ground_state(
        self, stages: Stages, decomposition: Decomposition, saved: Checkpoint | None
    ) -> Field:
        case, ledger, guess = self._case, stages.recorder.ledger, None
        settings = case.settings
        if self._options.modes:  # whose frequencies are no better than the state
            settings = dataclasses.replace(
                settings, tolerance=min(settings.tolerance, Settings.tolerance)
            )
        solver = GroundStateSolver(case.initial_model, decomposition, case.shares, settings)
        if saved:
            self._log.say("resuming the ground state")
            guess = saved.psi if ledger.ground and ledger.ground["refining"] else None
        elif self._options.guess:
            guess = continued_guess(case, decomposition, self._options.guess)
        elif case.psi or case.spec.initial.path:
            kind = "minimum" if settings.minimises else "stationary state"
            self._log.say(f"ground state: refining the given guess, which finds a {kind} near it")
            guess = given_guess(case, decomposition, self._log)
        if not ledger.evolving and (case.spec.initial.vortices or case.noise):
            self._log.say("initial.vortices and initial.noise are left for `run`")
        self._begin(ledger)
        return stages.find_ground_state(solver, guess)

    def _evolve(self, stages: Stages, psi: Field, t: float, step: int) -> None:
        case = self._case
        stepper = Stepper(psi, case.equation, case.time.dt, case.time.scheme, t=t, step=step)
        self._begin(stages.recorder.ledger)
        stages.evolve(stepper)

    def _explain_time_limit(self) -> None:
        walltime = self._options.walltime
        if note := time_limit_note(walltime, self._options.started):
            self._log.say(note)
        if isinstance(walltime, str) and walltime.strip().isdigit() and int(walltime):
            self._log.warn(
                f"--walltime {walltime} is taken as seconds, though to sbatch it means minutes. "
                f"Write {int(walltime)}s or {int(walltime)}m."
            )

    def _check_folder(self) -> None:
        folder, options = self._folder, self._options
        if folder.scan_points():
            raise InputError(f"{folder.path} holds a scan. Choose another --output.")
        files = folder.own_files()
        if files and not (options.resume or options.overwrite):
            raise InputError(
                f"{folder.path} already holds a run ({files[0].name}). Add --resume to continue it "
                "or --overwrite to replace it, or choose another --output."
            )
        inputs = {f"arrays.{name}": str(a.request.path) for name, a in self._case.arrays.items()}
        for section, source in {"initial": self._case.spec.initial.path, **inputs}.items():
            if options.overwrite and any(str(path.resolve()) == source for path in files):
                raise InputError(
                    f"--overwrite would delete {section}.path, {source}. Choose another --output."
                )

    def _check_disk(self, snapshots_done: int) -> None:
        folder = self._folder
        replaced = [
            *folder.checkpoints(),
            *folder.leftovers(),
            *filter(Path.exists, (folder.modes, folder.mode_checkpoint)),
            *folder.snapshots()[snapshots_done:],
        ]
        credit = sum(path.stat().st_size for path in replaced)
        require_disk(
            self._plan.output_bytes, folder.path, credit + snapshots_done * self._plan.field_bytes
        )

    def _begin(self, ledger: Ledger) -> None:
        """The first change to the folder."""

        def prepare() -> None:
            if self._options.overwrite:
                self._folder.clear()
            self._folder.rewind(ledger.rows, ledger.snapshots)
            self._folder.write_case(self._case.text, HEADER)

        if not self._has_begun:
            self._has_begun = True
            on_root(self._comm, prepare)
            self._log.attach(self._folder.log)
            if self._comm.size > 1 and not is_parallel():
                self._log.say("h5py is serial, so the ranks write each file in turn")
