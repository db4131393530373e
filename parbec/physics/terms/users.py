"""The terms that a script passes in `Model(terms=[...])`."""

import re
from collections.abc import Sequence
from typing import Any

from parbec.errors import InputError
from parbec.expressions.recording import Expression
from parbec.physics.grid import Grid
from parbec.physics.terms.probing import EnergyProbe, sampled_everywhere
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points, Term
from parbec.physics.values import LostCode


class UsersTerm(LocalTerm):
    """Stands for one of the user's own `LocalTerm`s.

    It passes on the name and the energy density, and nothing else. So the user's class may have
    any attributes, even ones called `cost` or `key`, without their meaning anything to parbec.
    """

    key = "terms"

    def __init__(self, term: Any, setting: Setting) -> None:
        if not isinstance(term, LocalTerm):
            _refuse(term)
        name = getattr(term, "name", None)
        if not isinstance(name, str) or not re.fullmatch(r"\w+", name):
            raise InputError(
                f"has a {type(term).__name__} whose `name` is missing, or is not made of letters, "
                "digits and _.",
                key="model.terms",
                advice='Give the class a line such as name = "mine".',
            )
        self.name = name
        self._term = term
        self._setting = setting

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        if value is None:
            return []
        if not isinstance(value, list | tuple):
            raise InputError("must be a list, as in terms=[MyTerm()].", key="model.terms")
        terms: list[Term] = []
        for entry in value:
            if isinstance(entry, LostCode):
                terms.append(LostTerm(entry, setting))
            else:
                terms.append(cls(entry, setting))
        return terms

    @property
    def label(self) -> str:
        return f"model.terms[{self.name}]"

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        return self._term.energy_density(densities, at)

    def fingerprint(self, grid: Grid, t: float) -> float:
        return sampled_everywhere(EnergyProbe(self, self._setting), grid, t)


class LostTerm(LocalTerm):
    """The same, in a case that is read back from its run. It raises an error once it is needed."""

    key = "terms"

    def __init__(self, lost: LostCode, setting: Setting) -> None:
        self.name = lost.term_name or "lost"
        self._strength = setting.parameter(lost, lost.key)

    @property
    def label(self) -> str:
        return f"model.terms[{self.name}]"

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        return at.value(self._strength) * sum(densities) ** 2


def _refuse(entry: Any) -> None:
    if isinstance(entry, type) and issubclass(entry, LocalTerm):
        advice = f"Pass an instance of it: {entry.__name__}()."
    else:
        advice = "Such a term needs a script. A case file can give model.energy_density instead."
    raise InputError("must list instances of parbec.LocalTerm.", key="model.terms", advice=advice)
