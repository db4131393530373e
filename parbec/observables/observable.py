"""What an observable must state: its columns, and what to integrate for them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from parbec.physics.equation import Equation
from parbec.physics.terms.term import Points, Psi


class Observable(ABC):
    """One or more numbers that follow from integrals over the whole box.

    parbec takes the integrals, on all ranks and in the same pass as the energies.

        class Quadrupole(Observable):
            columns = ("xy",)

            def integrands(self, psi, at):
                rho = sum(part.density for part in psi)
                return [rho * at.x * at.y]
    """

    # The names of its columns. They hold dimensionless numbers, for all components together.
    columns: tuple[str, ...]

    def applies_to(self, equation: Equation) -> bool:
        """Whether a run of this equation has these columns. By default every run does."""
        return True

    @abstractmethod
    def integrands(self, psi: Psi, at: Points) -> Sequence[Any]:
        """Real functions of the place, one for each column unless you write `values` too.

        Like a term's energy density, they are recorded once and then compiled. So write them with
        arithmetic and NumPy's functions.

        Parameters
        ----------
        psi
            One complex expression for each component. Each has `.real`, `.imag`, `.density` and
            `.conjugate()`, and they can be added and multiplied.
        at
            The place `at.x`, `at.y` and `at.z`, and the time `at.t`.
        """

    def values(self, integrals: Sequence[float], row: Mapping[str, float]) -> Sequence[float]:
        """One number for each column. By default they are the integrals themselves.

        `row` has the columns that come before: t, norm, energy, chemical_potential, lz, x2,
        centre_x and so on. Those are plain integrals, so a mean is one of them over `row["norm"]`.
        A division by zero gives NaN or infinity in the column, and no error.
        """
        return integrals
