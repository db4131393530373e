"""`examples`."""

import click

from parbec.cli.shared import say
from parbec.examples import example_names, example_text


@click.command()
@click.argument("name", required=False)
def examples(name: str | None) -> None:
    """List the built-in examples, or print the one called NAME as TOML."""
    if name:
        say(example_text(name).rstrip())
        return
    for example in example_names():
        say(f"{example:24}{example_text(example).splitlines()[0].removeprefix('# ')}")
