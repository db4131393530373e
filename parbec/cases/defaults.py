"""The defaults of a case that depend on its other keys. The schema has the fixed ones."""

from pathlib import Path
from typing import Any

from parbec.cases.files import resolved
from parbec.cases.schema import InitialSection, Schema

_STEPS_BETWEEN_ROWS = 20


def with_defaults(spec: Schema, folder: Path) -> Schema:
    """A copy with those defaults, and with relative paths counted from `folder`."""
    sections: dict[str, Any] = {"initial": _initial_with_defaults(spec.initial, folder)}

    if "trap" not in spec.model.model_fields_set:
        round_trap = [1] * len(spec.grid.shape)
        sections["model"] = spec.model.model_copy(update={"trap": round_trap})

    if spec.time and spec.output.observables_every is None:
        interval = _STEPS_BETWEEN_ROWS * abs(spec.time.dt)
        sections["output"] = spec.output.model_copy(update={"observables_every": interval})

    if spec.arrays:
        sections["arrays"] = {
            name: entry.model_copy(update={"path": resolved(entry.path, folder)})
            for name, entry in spec.arrays.items()
        }
    return spec.model_copy(update=sections)


def _initial_with_defaults(initial: InitialSection, folder: Path) -> InitialSection:
    changes: dict[str, Any] = {}
    if "kind" not in initial.model_fields_set:
        if initial.path:
            changes["kind"] = "file"
        elif initial.psi:
            changes["kind"] = "expression"
    if initial.path:
        changes["path"] = resolved(initial.path, folder)
    if (initial.noise or initial.spin_noise) and initial.seed is None:
        changes["seed"] = 0
    return initial.model_copy(update=changes)
