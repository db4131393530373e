"""`run`, `ground-state`, `modes` and `scan`."""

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


@click.command()
@_options
@click.option("--count", type=int, default=10, show_default=True, metavar="N", help="Of modes.")
@click.option("--tolerance", type=float, help="Of each mode's residual. Default: 1e-5.")
@click.option("--max-iterations", type=int, help="In this job. Default: 300.")
def modes(count: int, tolerance: float | None, max_iterations: int | None, **options: Any) -> int:
    """The lowest Bogoliubov modes of the stationary state of CASE."""
    wishes = {"count": count, "tolerance": tolerance, "max_iterations": max_iterations}
    return _launch(evolving=False, wishes=wishes, **options)


@click.command(context_settings={"ignore_unknown_options": True})  # as a value may be negative
@_options
@click.argument("key")
@click.argument("values", metavar="VALUE...", nargs=-1, required=True)
@click.option("--back", is_flag=True, help="Then go back through the values.")
@click.option("--search", is_flag=True, help="Start each value afresh, as `ground-state` does.")
@click.option("--modes", "count", type=int, metavar="N", help="Find N modes at each value.")
def scan(
    key: str, values: tuple[str, ...], back: bool, search: bool, count: int | None, **options: Any
) -> int:
    """Follow the stationary state of CASE through the values of KEY.

    A VALUE is a number, or FIRST:LAST:STEP; with a unit, as in "0:30:2 Hz".
    """
    for word in (word for word in (key, *values) if word.startswith("--")):
        raise click.NoSuchOption(word)
    wishes = None if count is None else {"count": count}
    return _launch(evolving=False, wishes=wishes, scanned=(key, values, back, search), **options)


def _launch(
    case: str, settings: tuple[str, ...], output: Path | None, wishes: dict[str, Any] | None = None,
    scanned: tuple[str, tuple[str, ...], bool, bool] | None = None, **options: Any,
) -> int:  # fmt: skip
    from parbec.parallel.collective import communicator
    from parbec.running.signals import noting_signals

    comm = communicator(None)
    with noting_signals():  # already, for the slow imports take a while on a cluster
        from parbec.bogoliubov.davidson import Request
        from parbec.cases.values import values_of
        from parbec.running.launch import Options, launch
        from parbec.running.scan import Scan, run_scan

        request = Request(**{k: v for k, v in wishes.items() if v is not None}) if wishes else None
        chosen = Options(**options, started=_LOADED, modes=request)
        if scanned:
            key, words, back, search = scanned
            values = values_of(words)
            values.numbers.extend(values.numbers[-2::-1] if back else ())
            finished = run_scan(case, settings, output, Scan(key, values, search), chosen, comm)
        else:
            finished = launch(case, settings or (), output, chosen, comm)[0].finished
    return 0 if finished else STOPPED_EARLY
