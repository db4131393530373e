"""The program: picks a command, and turns its outcome into an exit status."""

import atexit
import contextlib
import gc
import os
import sys
import time
import traceback
from typing import NoReturn

import click

from parbec.cli import (
    bench,
    check,
    examples,
    expand,
    export,
    info,
    plot,
    run,
    spectrum,
    verify,
    vortices,
)
from parbec.cli.shared import BAD_INPUT, DONE, FAILED, threads_option
from parbec.errors import InputError, ParbecError
from parbec.examples import DEFAULT_EXAMPLE
from parbec.parallel.launcher import spare_open_mpi_the_network
from parbec.version import __version__

_COMMANDS = [
    run.run,
    run.ground_state,
    run.modes,
    run.scan,
    check.check,
    examples.examples,
    expand.expand,
    plot.plot,
    vortices.vortices,
    spectrum.spectrum,
    export.export,
    verify.verify,
    bench.bench,
    bench.plot_scaling,
    info.info,
]

# How long a rank with an error waits for the others to have it too, and how often it looks.
_PATIENCE_SECONDS = 30
_SECONDS_BETWEEN_LOOKS = 0.002

# Start-up makes a million objects and no garbage. With Python's own threshold of a few hundred new
# objects, looking for some would cost a tenth of its time.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@click.group(
    commands=_COMMANDS,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="parbec")
@threads_option
@click.pass_context
def parbec(context: click.Context) -> int | None:
    """Rotating Bose-Einstein condensates on MPI. With no command, runs the 3D example.

    Exit status: 0 done, 2 bad input, 75 stopped early and resumable, 1 any other failure.
    """
    if context.invoked_subcommand is None:
        return context.invoke(run.run, case=DEFAULT_EXAMPLE)
    return None


def main() -> NoReturn:
    """Run the command that `sys.argv` names, and exit with its status."""
    # parbec shares out the cores itself, so a pool of BLAS threads would only fight for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package for plug-ins, which parbec has no use for.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    spare_open_mpi_the_network()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would look through all objects once more as it exits
    sys.exit(_run_command())


def _run_command() -> int:
    try:
        status = parbec.main(prog_name="parbec", standalone_mode=False)
    except click.ClickException as error:
        return _report(f"{error.format_message()} See {_help_for(error)}.", BAD_INPUT)
    except InputError as error:
        return _report(str(error), BAD_INPUT)
    except ParbecError as error:
        return _report(str(error), FAILED)
    except BaseException as error:
        if not _is_ctrl_c(error):
            traceback.print_exc()
        _abort_other_ranks()
        return FAILED
    return DONE if status is None else int(status)


def _help_for(error: click.ClickException) -> str:
    """The command line that shows the options of the command at fault."""
    if isinstance(error, click.UsageError) and error.ctx is not None:
        return f"{error.ctx.command_path} --help"
    return "parbec --help"


def _is_ctrl_c(error: BaseException) -> bool:
    """click turns Ctrl-C into an `Abort`, but an `EOFError` too, which must not pass in silence."""
    if isinstance(error, KeyboardInterrupt):
        return True
    return isinstance(error, click.Abort) and isinstance(error.__context__, KeyboardInterrupt)


def _abort_other_ranks() -> None:
    """An unexpected error may be this rank's alone, and the others would wait for it for ever."""
    # Importing MPI would start it. If it has not been started, nobody is waiting.
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.size == 1:
        return
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    mpi.COMM_WORLD.Abort(FAILED)


def _report(message: str, status: int) -> int:
    """Print an error that every rank should have, once, and return `status`. Collective.

    A launcher kills all ranks when one exits with an error, so none may exit before rank 0 has
    printed. The wait has a limit, in case the error was this rank's alone after all.
    """
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    if world.rank == 0:
        print(f"parbec: {message}", file=sys.stderr, flush=True)

    all_have_arrived = world.Ibarrier()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not all_have_arrived.Test():
        if time.monotonic() > deadline:
            print(f"parbec, rank {world.rank}: {message}", file=sys.stderr, flush=True)
            world.Abort(status)
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return status
