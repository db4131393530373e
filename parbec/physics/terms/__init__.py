"""The terms of the equation beside the kinetic and rotation terms, one in each file.

term.py has the kinds of term, and is the file to read first; gain.py is a short example. A term
knows its own key, units, conversion from [atoms] and column. To add one, write its file and add
one line to the list below. The case file's keys and the arguments of `Model` follow from it.
docs/extending.md goes through two examples.

These files serve the terms, and are none themselves: setting.py (reading a value), matrices.py,
units.py and atoms.py (laboratory units), probing.py and watched_array.py (what a term is like),
unchanged.py (that a script leaves its terms alone), and dipolar_kernels.py.
"""

import importlib

from parbec.physics.terms.term import Term

# Each as "file.Class". Their energies are columns of observables.csv in this order, which a
# resumed run must keep. So add to the end.
_LISTED = [
    "trap.Trap",
    "external.External",
    "contact.Contact",
    "coupling.Coupling",
    "lhy.LeeHuangYang",
    "dipolar.Dipolar",
    "loss.Loss",
    "zeeman.Zeeman",
    "spin.SpinInteraction",
    "spin_orbit.SpinOrbit",
    "three_body_loss.ThreeBodyLoss",
    "energy_density.EnergyDensity",
    "interaction_kernel.InteractionKernel",
    "users.UsersTerm",
    "two_body_loss.TwoBodyLoss",
    "gain.Gain",
]

# What a message offers to a user whose cloud collapses.
CURE_FOR_COLLAPSE = "model.lhy"


def _imported(entry: str) -> type[Term]:
    file, _, name = entry.partition(".")
    module = importlib.import_module(f"{__name__}.{file}")
    return getattr(module, name)


TERMS: tuple[type[Term], ...] = tuple(_imported(entry) for entry in _LISTED)
