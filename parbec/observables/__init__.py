"""Further columns of observables.csv, beside the norm, the moments and the terms' energies.

observable.py has the base class, and is the file to read first; spin.py is a short example. To add
an observable, write its file and add one line to the list below. Its columns then appear in
observables.csv, in `State.observables` and in the plots.
"""

import importlib

from parbec.observables.observable import Observable

# Each as "file.Class". Their columns are written in this order, so add to the end.
_LISTED = [
    "spin.Spin",
]


def _imported(entry: str) -> Observable:
    file, _, name = entry.partition(".")
    module = importlib.import_module(f"{__name__}.{file}")
    return getattr(module, name)()


OBSERVABLES: tuple[Observable, ...] = tuple(_imported(entry) for entry in _LISTED)
