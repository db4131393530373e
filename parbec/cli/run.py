"""`run` and `ground-state`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from parbec.cli.shared import PATH, settings_option

STOPPED_EARLY = 75
_LOADED = time.time()


def _options(command: Callable[..., int]) -> Any:
    for option in (
        click.option("--walltime", metavar="2h30m", help="Checkpoint and stop within this time."),
        click.option("--overwrite", is_flag=True, help="Replace the run's own files in DIR."),
        click.option("--resume", is_flag=True, help="Continue DIR, or start it if it is new."),
        click.option("--output", type=PATH, metavar="DIR", help="Default: a new folder in runs/."),
        settings_option,
        click.argument("case"),
    ):
        command = option(command)
    return command


@click.command()
@_options
def run(**options: Any) -> int:
    """Real-time dynamics of CASE, a TOML file or a built-in example."""
    return _launch(evolving=True, **options)


@click.command("ground-state")
@_options
def ground_state(**options: Any) -> int:
    """The ground state of the initial model of CASE."""
    return _launch(evolving=False, **options)


def _launch(case: str, settings: tuple[str, ...], output: Path | None, **options: Any) -> int:
    from parbec.parallel.collective import communicator
    from parbec.running.signals import noting_signals

    comm = communicator(None)
    with noting_signals():  # already, for the slow imports take a while on a cluster
        from parbec.running.launch import Options, launch

        chosen = Options(**options, started=_LOADED)
        outcome, _ = launch(case, settings or (), output, chosen, comm)
    return 0 if outcome.finished else STOPPED_EARLY
