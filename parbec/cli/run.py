"""The commands that run a case into a folder: `run`, `ground-state`, `modes` and `scan`."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from parbec.cli.shared import DONE, PATH, STOPPED_EARLY, settings_option, threads_option

# The solver is imported only inside the functions, so that `parbec --help` answers at once. Python
# skips the next block, which lets a type checker know the names in the annotations.
if TYPE_CHECKING:
    from parbec.bogoliubov.davidson import ModeRequest
    from parbec.parallel.collective import Comm
    from parbec.running.job import Options

# --walltime counts from here, which is as near to the start of the process as we can get.
_PROGRAM_START = time.time()


class _Arguments(NamedTuple):
    """What all four commands take."""

    case: str
    settings: tuple[str, ...] = ()
    output: Path | None = None
    resume: bool = False
    overwrite: bool = False
    walltime: str | None = None

    def job_options(self, *, evolving: bool, request: "ModeRequest | None" = None) -> "Options":
        from parbec.running.job import Options

        return Options(
            evolving=evolving,
            resume=self.resume,
            overwrite=self.overwrite,
            walltime=self.walltime,
            started=_PROGRAM_START,
            modes=request,
        )


def _shared_arguments(command: Callable[..., int]) -> Callable[..., int]:
    """Give a command the fields of `_Arguments`.

    `@_shared_arguments` above a function does what these decorators would do there.
    """
    decorators = [
        click.argument("case"),
        settings_option,
        threads_option,
        click.option("--output", type=PATH, metavar="DIR", help="Default: a new folder in runs/."),
        click.option("--resume", is_flag=True, help="Continue DIR, or start it if it is new."),
        click.option("--overwrite", is_flag=True, help="Replace the run's own files in DIR."),
        click.option("--walltime", metavar="2h30m", help="Checkpoint and stop within this time."),
    ]
    # Decorators that stand above a function are applied from the bottom up.
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


@click.command()
@_shared_arguments
def run(**shared: Any) -> int:
    """Real-time dynamics of CASE, a TOML file or a built-in example."""
    arguments = _Arguments(**shared)
    with _world_noting_signals() as comm:
        return _launch(arguments, arguments.job_options(evolving=True), comm)


@click.command("ground-state")
@_shared_arguments
def ground_state(**shared: Any) -> int:
    """The ground state of the initial model of CASE."""
    arguments = _Arguments(**shared)
    with _world_noting_signals() as comm:
        return _launch(arguments, arguments.job_options(evolving=False), comm)


@click.command()
@_shared_arguments
@click.option("--count", type=int, default=10, show_default=True, metavar="N", help="Of modes.")
@click.option("--tolerance", type=float, help="Of each mode's residual. Default: 1e-5.")
@click.option("--max-iterations", type=int, help="In this job. Default: 300.")
def modes(count: int, tolerance: float | None, max_iterations: int | None, **shared: Any) -> int:
    """The lowest Bogoliubov modes of the stationary state of CASE."""
    arguments = _Arguments(**shared)
    with _world_noting_signals() as comm:
        from parbec.bogoliubov.davidson import ModeRequest

        if tolerance is None:
            tolerance = ModeRequest.tolerance
        if max_iterations is None:
            max_iterations = ModeRequest.max_iterations
        request = ModeRequest(count=count, tolerance=tolerance, max_iterations=max_iterations)
        return _launch(arguments, arguments.job_options(evolving=False, request=request), comm)


# A value may be negative, and click would take "-2" for an option that it does not know.
@click.command(context_settings={"ignore_unknown_options": True})
@_shared_arguments
@click.argument("key")
@click.argument("words", metavar="VALUE...", nargs=-1, required=True)
@click.option("--back", is_flag=True, help="Then go back through the values.")
@click.option("--search", is_flag=True, help="Start each value afresh, as `ground-state` does.")
@click.option("--modes", "count", type=int, metavar="N", help="Find N modes at each value.")
def scan(
    key: str, words: tuple[str, ...], back: bool, search: bool, count: int | None, **shared: Any
) -> int:
    """Follow the stationary state of CASE through the values of KEY.

    A VALUE is a number, or FIRST:LAST:STEP; with a unit, as in "0:30:2 Hz".
    """
    arguments = _Arguments(**shared)
    unknown_options = [word for word in (key, *words) if word.startswith("--")]
    if unknown_options:
        raise click.NoSuchOption(unknown_options[0])

    with _world_noting_signals() as comm:
        from parbec.bogoliubov.davidson import ModeRequest
        from parbec.cases.values import values_of
        from parbec.running.scan import Scan, run_scan

        values = values_of(words)
        if back:
            all_but_last = values.numbers[:-1]
            values.numbers.extend(reversed(all_but_last))

        request = None if count is None else ModeRequest(count=count)
        options = arguments.job_options(evolving=False, request=request)
        finished = run_scan(
            arguments.case,
            arguments.settings,
            arguments.output,
            Scan(key, values, search),
            options,
            comm,
        )
    return DONE if finished else STOPPED_EARLY


@contextlib.contextmanager
def _world_noting_signals() -> Iterator["Comm"]:
    """Start MPI, and take note of signals from now on.

    The rest of the library is imported within this block. That takes a while on a cluster, and a
    signal that comes meanwhile must not kill the job.
    """
    from parbec.parallel.collective import communicator
    from parbec.running.signals import noting_signals

    comm = communicator(None)
    with noting_signals():
        yield comm


def _launch(arguments: _Arguments, options: "Options", comm: "Comm") -> int:
    """Run one job, and return its exit status."""
    from parbec.running.launch import launch

    # The warnings have been on the screen already.
    outcome, _ = launch(arguments.case, arguments.settings, arguments.output, options, comm)
    return DONE if outcome.finished else STOPPED_EARLY
