"""What becomes of terms that act only in real time, such as losses.

Stationary states and their modes are those of the terms that have an energy. A slow loss hardly
changes them, so it may be left out. But where a pump balances a loss, that balance sets the density
and damps the modes, and an answer without the two would describe another gas. Each such term says
itself whether it may be left out.
"""

from parbec.errors import InputError
from parbec.physics.equation import Equation
from parbec.physics.terms.term import DissipativeTerm


def refuse_essential_dissipation(equation: Equation, results: str) -> None:
    """Refuses a term that `results`, such as "the modes", can neither include nor leave out."""
    for term in equation.terms_of(DissipativeTerm):
        if not term.modes_may_ignore:
            raise InputError(
                f"acts only in real time, and {results} cannot take it into account.",
                key=term.label,
                advice=f"Set {term.key} to 0 for {results} without it, or follow the gas in a run.",
            )
