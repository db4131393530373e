"""One turn at a run: from its start, or from its last checkpoint, to its end or to a stop."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

from parbec.bogoliubov.davidson import ModeRequest
from parbec.cases.case import HEADER, Case
from parbec.cases.cautions import cautions
from parbec.cases.durations import seconds
from parbec.cases.fingerprints import fingerprints_of
from parbec.cases.starting import continued_guess, disturb, given_guess, given_state
from parbec.compiler.machine_code import on_first_compilation
from parbec.errors import InputError, ParbecError
from parbec.io.folder import RunFolder
from parbec.io.hdf5 import writes_collectively
from parbec.parallel.collective import Comm, first_given, on_root
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.preflight.describing import description
from parbec.preflight.limits import require_disk
from parbec.preflight.plan import Plan
from parbec.running.columns import Observer
from parbec.running.context import JobContext
from parbec.running.evolution import Evolution
from parbec.running.ground import GroundStateSearch
from parbec.running.log import Log
from parbec.running.modes import find_modes, has_modes
from parbec.running.record import Ledger, Recorder
from parbec.running.resuming import Checkpoint, is_finished, load_checkpoint
from parbec.running.stopping import JobEndsEarly, StopConditions, how_to_resume, time_limit_note
from parbec.stationary.solver import GroundStateSolver, Settings, Start
from parbec.units.display import shown
from parbec.version import __version__

_COMPILING = (
    "compiling code for this processor and model, as the cache lacks it; later runs reuse it"
)


class Options(NamedTuple):
    """What a user has asked of a job, beyond the case.

    Attributes
    ----------
    evolving
        Whether it is a job of `run`. Otherwise it ends with the ground state or its modes.
    resume, overwrite, walltime
        The options of these names.
    started
        The Unix time from which `walltime` counts.
    observe
        The user's function for further columns.
    modes
        The modes to find, if any.
    guess
        In a scan, the snapshot of the value before.
    label
        In a scan, the words that name this value on the screen.
    """

    evolving: bool
    resume: bool
    overwrite: bool
    walltime: str | float | None
    started: float
    observe: Observer | None = None
    modes: ModeRequest | None = None
    guess: Path | None = None
    label: str = ""


class Job:
    """Does as much of a run as its time allows. Collective.

    The folder is left untouched until the input has proved good, so that a mistake in a case never
    costs an earlier result. `_begin_writing` marks that moment.

    Attributes
    ----------
    warnings
        All the warnings that have been logged.
    """

    def __init__(
        self, case: Case, plan: Plan, folder: RunFolder, options: Options, comm: Comm
    ) -> None:
        self._case = case
        self._plan = plan
        self._folder = folder
        self._options = options
        self._comm = comm
        self._is_writing = False

        self.warnings: list[str] = []
        self._log = Log(comm.rank == 0, self.warnings, brief=options.label)

        walltime = None
        if options.walltime is not None:
            walltime = seconds(options.walltime, "--walltime")
        self._stop = StopConditions(
            comm, folder, case.checkpoint_seconds, walltime, options.started
        )

    def run(self) -> bool:
        """Do the job, and return whether the run is now finished."""
        try:
            with on_first_compilation(lambda: self._log.say(_COMPILING)):
                self._work()
        except JobEndsEarly as reason:
            self._log.announce(f"stopped by {reason}; to go on, {self._way_to_go_on()}")
            return False
        except ParbecError as error:
            self._log.record(f"error: {error}")  # Whoever catches it puts it on the screen.
            raise
        finally:
            self._log.end_progress()
        return True

    def _work(self) -> None:
        case = self._case
        evolving = self._options.evolving

        on_root(self._comm, self._check_folder)
        self._introduce()
        decomposition = Decomposition(case.grid, self._comm, case.process_grid)
        self._explain_threads(decomposition)
        self._explain_shared_memory(decomposition)
        case.fingerprints = on_root(self._comm, lambda: fingerprints_of(case, evolving=evolving))

        saved = None
        if self._options.resume:
            saved = load_checkpoint(case, self._folder, decomposition, self._log, evolving=evolving)
        if saved is not None and self._is_all_done(saved):
            self._log.say(f"{self._folder.path} is already finished")
            return

        if saved is None:
            ledger = Ledger(case.text, evolving)
        else:
            # The case may have changed in what is no physics, such as time.end.
            ledger = dataclasses.replace(saved.ledger, case=case.text)
        on_root(self._comm, lambda: self._check_disk(ledger.snapshots))
        recorder = Recorder(case, self._folder, ledger, self._options.observe)
        context = JobContext(case, recorder, self._stop, self._log)

        if evolving:
            self._evolve(context, decomposition, saved)
        else:
            self._find_state_and_modes(context, decomposition, saved)
        self._log.say(f"output is in {self._folder.path}")

    def _is_all_done(self, saved: Checkpoint) -> bool:
        if not is_finished(saved, self._case, self._folder):
            return False
        request = self._options.modes
        if request is None:
            return True
        return on_root(self._comm, lambda: has_modes(self._folder, request))

    # The parts of a job

    def _evolve(
        self, context: JobContext, decomposition: Decomposition, saved: Checkpoint | None
    ) -> None:
        """What `run` does."""
        if saved is not None and saved.has_initial_state:
            self._log.say(f"resuming at t = {shown().time(saved.t)}")
            evolution = Evolution(context, saved.psi, saved.t, saved.step)
        else:
            if self._case.spec.initial.kind == "ground-state":
                psi = self._ground_state(context, decomposition, saved)
            else:
                psi = given_state(self._case, decomposition, self._log)
            disturb(self._case, psi)
            evolution = Evolution(context, psi)

        self._begin_writing(context.recorder.ledger)
        evolution.run()

    def _find_state_and_modes(
        self, context: JobContext, decomposition: Decomposition, saved: Checkpoint | None
    ) -> None:
        """What `ground-state` and `modes` do."""
        if saved is not None and saved.has_initial_state:
            psi = saved.psi
        else:
            psi = self._ground_state(context, decomposition, saved)

        if self._options.modes is not None:
            self._begin_writing(context.recorder.ledger)
            find_modes(context, psi, self._options.modes)

    def _ground_state(
        self, context: JobContext, decomposition: Decomposition, saved: Checkpoint | None
    ) -> Field:
        case = self._case
        settings = case.settings
        if self._options.modes is not None:
            # The frequencies are no better than the state, so a loose tolerance is not taken over.
            tolerance = min(settings.tolerance, Settings.tolerance)
            settings = dataclasses.replace(settings, tolerance=tolerance)
        solver = GroundStateSolver(case.initial_model, decomposition, case.shares, settings)
        guess = self._first_guess(decomposition, saved)

        is_disturbed = case.spec.initial.vortices or case.noise
        if is_disturbed and not self._options.evolving:
            self._log.say("initial.vortices and initial.noise are left for `run`")

        self._begin_writing(context.recorder.ledger)
        return GroundStateSearch(context, solver).run(guess)

    def _first_guess(self, decomposition: Decomposition, saved: Checkpoint | None) -> Start | None:
        """The state for the solver to refine, or None if it is to try guesses of its own."""
        case = self._case
        if saved is not None:
            self._log.say("resuming the ground state")
            progress = saved.ledger.ground
            if progress is not None and progress["refining"]:
                return saved.psi
            return None

        if self._options.guess is not None:
            return continued_guess(case, decomposition, self._options.guess)

        if case.psi or case.spec.initial.path:
            goal = "minimum" if case.settings.minimises else "stationary state"
            self._log.say(f"ground state: refining the given guess, which finds a {goal} near it")
            return given_guess(case, decomposition, self._log)
        return None

    # What a job says

    def _introduce(self) -> None:
        """Log what is about to be done, and what speaks against it."""
        case = self._case
        evolving = self._options.evolving
        self._log.say(f"parbec {__version__}: {case.name} on {self._comm.size} rank(s)")
        for line in description(case, self._plan, evolving=evolving):
            self._log.say(line)
        self._explain_time_limit()
        self._log.warn_all(cautions(case, evolving=evolving))

    def _explain_time_limit(self) -> None:
        walltime = self._options.walltime
        if note := time_limit_note(walltime, self._options.started):
            self._log.say(note)

        is_plain_number = isinstance(walltime, str) and walltime.strip().isdigit()
        amount = int(str(walltime)) if is_plain_number else 0
        if amount > 0:
            self._log.warn(
                f"--walltime {walltime} is taken as seconds, though to sbatch it means minutes. "
                f"Write {amount}s or {amount}m."
            )

    def _explain_threads(self, decomposition: Decomposition) -> None:
        """Log the threads of rank 0, and warn if any rank has more than cores. Collective."""
        allowance = decomposition.allowance
        threads = decomposition.threads
        if threads < allowance.threads:
            self._log.say(
                f"threads: {threads} a rank, as this grid is too small for {allowance.threads}"
            )
        else:
            self._log.say(f"threads: {threads} a rank")
        if warning := first_given(self._comm, allowance.warning(threads)):
            self._log.warn(warning)

    def _explain_shared_memory(self, decomposition: Decomposition) -> None:
        """Log why the ranks of a node do without shared memory, if any do. Collective."""
        own_reasons = {link.note for link in decomposition.links if link.note}
        reasons = set()
        for reasons_of_rank in self._comm.allgather(own_reasons):
            reasons.update(reasons_of_rank)
        for reason in sorted(reasons):
            self._log.say(
                f"no shared memory is used, as {reason}: the ranks of a node exchange messages"
            )

    def _way_to_go_on(self) -> str:
        advice = f"add {how_to_resume(self._folder)}"
        if self._options.overwrite:
            return f"{advice} in place of --overwrite"
        if self._options.label:
            # A job within a scan does not know what the scan itself was given.
            return f"{advice} in place of any --overwrite"
        return advice

    # The folder, which only rank 0 looks at

    def _check_folder(self) -> None:
        """Refuse a folder in which this job would destroy something unasked."""
        folder = self._folder
        if folder.scan_points():
            raise InputError(f"{folder.path} holds a scan.", advice="Choose another --output.")

        files = folder.own_files()
        if self._options.overwrite:
            self._require_inputs_survive(files)
        elif files and not self._options.resume:
            raise InputError(
                f"{folder.path} already holds a run ({files[0].name}).",
                advice="Add --resume to continue it or --overwrite to replace it, or choose "
                "another --output.",
            )

    def _require_inputs_survive(self, doomed_files: list[Path]) -> None:
        inputs = {"initial.path": self._case.spec.initial.path}
        for name, array in self._case.arrays.items():
            inputs[f"arrays.{name}.path"] = str(array.request.path)

        doomed = {str(path.resolve()) for path in doomed_files}
        for key, path in inputs.items():
            if path in doomed:
                raise InputError(
                    f"--overwrite would delete {key}, {path}.", advice="Choose another --output."
                )

    def _check_disk(self, snapshots_kept: int) -> None:
        """Require room for the whole run, less what the folder has of it or is about to lose."""
        folder = self._folder
        replaced = folder.checkpoints() + folder.leftovers()
        replaced += folder.snapshots()[snapshots_kept:]
        for path in (folder.modes, folder.mode_checkpoint):
            if path.exists():
                replaced.append(path)

        freed_bytes = sum(path.stat().st_size for path in replaced)
        written_bytes = snapshots_kept * self._plan.field_bytes
        require_disk(self._plan.output_bytes, folder.path, freed_bytes + written_bytes)

    def _begin_writing(self, ledger: Ledger) -> None:
        """Make the first change to the folder, unless that has been done. Collective."""
        if self._is_writing:
            return
        self._is_writing = True
        on_root(self._comm, lambda: self._prepare_folder(ledger))
        self._log.attach(self._folder.log)
        if self._comm.size > 1 and not writes_collectively(self._comm):
            self._log.say("h5py is serial, so the ranks write each file in turn")

    def _prepare_folder(self, ledger: Ledger) -> None:
        if self._options.overwrite:
            self._folder.clear()
        self._folder.rewind(ledger.rows, ledger.snapshots)
        self._folder.write_case(self._case.text, HEADER)
