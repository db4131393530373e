"""The program: picks a command, and turns its outcome into an exit status."""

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
from parbec.errors import InputError, ParbecError
from parbec.examples import DEFAULT_EXAMPLE
from parbec.version import __version__

_PATIENCE_SECONDS = 30


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="parbec")
@click.pass_context
def parbec(context: click.Context) -> int | None:
    """Rotating Bose-Einstein condensates on MPI. With no command, runs the 3D example.

    Exit status: 0 done, 2 bad input, 75 stopped early and resumable, 1 any other failure.
    """
    if context.invoked_subcommand is None:
        return context.invoke(run.run, case=DEFAULT_EXAMPLE)
    return None


for _command in (
    *(expand.expand, run.modes, run.scan),
    *(run.run, run.ground_state, check.check, examples.examples, plot.plot, vortices.vortices),
    *(spectrum.spectrum, export.export, verify.verify, bench.bench, bench.plot_scaling, info.info),
):
    parbec.add_command(_command)


def main() -> NoReturn:
    # One rank has one core; a pool of BLAS threads would only fight the other ranks.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up makes a million objects and no garbage; looking for some costs a tenth of its time.
    gc.set_threshold(200_000)
    try:
        status = parbec.main(prog_name="parbec", standalone_mode=False) or 0
    except click.ClickException as error:
        status = _report(f"{error.format_message()} See parbec --help.", 2)
    except ParbecError as error:
        status = _report(str(error), 2 if isinstance(error, InputError) else 1)
    except BaseException as error:
        # Perhaps on this rank alone, while the others wait for it.
        # click also turns an EOFError into an Abort, and that must not pass in silence.
        if not isinstance(error.__cause__ or error.__context__ or error, KeyboardInterrupt):
            traceback.print_exc()
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi and mpi.COMM_WORLD.size > 1:
            with contextlib.suppress(OSError):
                sys.stderr.flush()
            mpi.COMM_WORLD.Abort(1)
        status = 1
    sys.exit(status)


def _report(message: str, status: int) -> int:
    """Every rank has the same error. One reports it before any exits and is killed for it."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    if world.rank == 0:
        print(f"parbec: {message}", file=sys.stderr, flush=True)
    everyone, deadline = world.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not everyone.Test():
        if time.monotonic() > deadline:  # the error was this rank's alone after all
            print(f"parbec, rank {world.rank}: {message}", file=sys.stderr, flush=True)
            world.Abort(status)
        time.sleep(0.002)
    return status
