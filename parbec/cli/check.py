"""The command `check`, which validates a case and suggests a grid for it."""

from pathlib import Path

import click

from parbec.cli.shared import PATH, say, settings_option, threads_option, warn

_RANK_COUNT = click.IntRange(1, 2**24)  # more than any machine has


@click.command()
@click.argument("case")
@click.option("--ranks", type=_RANK_COUNT, help="Default: the ranks running now.")
@click.option(
    "--ranks-per-node", type=_RANK_COUNT, help="Also report what a node and the network must bear."
)
@click.option("--output", type=PATH, default=".", metavar="DIR", help="Where the run will write.")
@click.option(
    "--queued",
    is_flag=True,
    help="The case will run elsewhere, as in a batch job: check its input, but not this machine's "
    "memory, and suggest no grid.",
)
@settings_option
@threads_option
def check(
    case: str,
    ranks: int | None,
    ranks_per_node: int | None,
    output: Path,
    queued: bool,
    settings: tuple[str, ...],
) -> None:
    """Validate CASE, and say what it needs from a rehearsal on a small grid."""
    # These imports are slow, and `parbec --help` should not wait for them.
    from mpi4py import MPI

    from parbec.advice.report import Machine, check_case
    from parbec.parallel.collective import once

    if ranks is None and not queued:
        ranks = MPI.COMM_WORLD.size
    machine = Machine(ranks, ranks_per_node, output, queued)
    # Only rank 0 does the work. `once` hands its result, or its error, to the other ranks.
    report = once(lambda: check_case(case, settings, machine))

    say("\n".join(report.lines))
    warn(report.warnings)
    say(report.verdict)
