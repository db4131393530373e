"""The command `examples`, which lists and prints the built-in cases."""

import click

from parbec.cli.shared import say
from parbec.examples import example_names, example_text

# The width of the column of names.
_NAME_WIDTH = 23


@click.command()
@click.argument("name", required=False)
def examples(name: str | None) -> None:
    """List the built-in examples, or print the one called NAME as TOML."""
    if name:
        say(example_text(name).rstrip())
        return

    for example in example_names():
        # Each example begins with a comment that says what it is.
        first_line = example_text(example).splitlines()[0]
        summary = first_line.removeprefix("# ")
        say(f"{example:{_NAME_WIDTH}} {summary}")
