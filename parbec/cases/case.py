"""A whole case: read, checked, and able to write itself out in full."""

import math
import re
from pathlib import Path
from typing import Any

import tomli_w

from parbec.cases.consistency import require_consistent, reworded
from parbec.cases.durations import seconds
from parbec.cases.files import NamedArray, resolved
from parbec.cases.laboratory import Conversion
from parbec.cases.quoting import quoting
from parbec.cases.schema import Schema, TimeSection, validate
from parbec.cases.tables import CALLABLE, as_text, flattened, from_text, mapped
from parbec.errors import InputError
from parbec.formulas.formula import Formula
from parbec.initial.states import checked_populations
from parbec.io.storing import Labels
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.model import Model, conservative
from parbec.physics.quantities import Profile
from parbec.physics.values import WithArrays
from parbec.stationary.populations import Shares
from parbec.stationary.solver import Settings
from parbec.units.display import messages_in

HEADER = "# The case in full, as parbec ran it.\n"
SCALES = "atoms (the scales)"
_STEPS_BETWEEN_ROWS = 20


class Case:
    """`spec` holds every key in dimensionless form. Relative paths start at `folder`.

    No file is read here, so a run's stored case can be made after its inputs have gone.
    """

    def __init__(self, written: dict[str, Any], name: str, folder: Path) -> None:
        self.name, self.written = name, mapped(written, from_text)
        self.conversion = Conversion(self.written)
        self.scales = self.conversion.scales
        with quoting(self.conversion.originals), messages_in(self.scales):
            self._build(folder)

    def _build(self, folder: Path) -> None:
        self.spec = spec = _with_defaults(validate(Schema, self.conversion.table), folder)
        interactions = self.conversion.interactions
        self.atom_number = float(interactions.numbers.sum()) if interactions else 0.0
        self.fingerprints = dict(spec.fingerprints or {})
        self.grid = grid = Grid(spec.grid.shape, spec.grid.box)
        entries = (spec.arrays or {}).items()
        self.arrays = {name: NamedArray(name, entry, grid, self.scales) for name, entry in entries}
        self.model = Model(**self._bound(spec.model.model_dump(exclude_none=True)))
        self.equation = Equation(self.model, grid.dimensions)
        changes = spec.initial.model.model_dump(exclude_none=True) if spec.initial.model else {}
        if "spin" in changes and "f" not in changes["spin"] and spec.model.model_dump()["spin"]:
            changes["spin"] = spec.model.model_dump(exclude_none=True)["spin"] | changes["spin"]
        with reworded("model.", "initial.model."):
            self.initial_model = conservative(self.model).replace(**self._bound(changes))
            self.initial_equation = Equation(self.initial_model, grid.dimensions)
        if self.initial_equation.names != self.equation.names:
            raise InputError("initial.model.spin must have the same f as model.spin.")
        self.psi = self.equation.setting.profiles(self._bound(spec.initial.psi), "initial.psi")
        self.integrals = {
            name: Profile(self._bound(value), "xyz"[: grid.dimensions], f"output.integrals.{name}")
            for name, value in (spec.output.integrals or {}).items()
        }
        self.populations = checked_populations(spec.initial.populations, self.equation.components)
        self.shares = Shares(self.populations, spec.initial.magnetisation)
        self.settings = Settings(**spec.ground_state.model_dump())
        self.process_grid = spec.parallel.process_grid if spec.parallel else None
        self.checkpoint_seconds = seconds(spec.output.checkpoint_every, "output.checkpoint_every")
        require_consistent(self)

    @property
    def text(self) -> str:
        """With defaults filled in, and laboratory quantities as the user wrote them."""
        table = self.spec.model_dump(exclude_none=True, exclude={"fingerprints"})
        table = mapped(self.conversion.as_written(table, self.written), as_text)
        if self.fingerprints:
            table["fingerprints"] = self.fingerprints
        return HEADER + "\n" + _one_line_lists(tomli_w.dumps(table))

    @property
    def time(self) -> TimeSection:
        if self.spec.time is None:
            raise InputError(f"{self.name}: a run needs a [time] section with dt and end.")
        return self.spec.time

    @property
    def noise(self) -> float:
        """The size of all the white noise that is added on purpose."""
        initial, count = self.spec.initial, self.equation.components
        return math.hypot(initial.noise or 0, (initial.spin_noise or 0) * math.sqrt(count))

    def labels(self, t: float = 0.0, step: int = 0) -> Labels:
        return Labels.of(self.equation, t=t, step=step, case=self.text, scales=self.scales)

    def needs_ground_state(self, *, evolving: bool) -> bool:
        return self.spec.initial.kind == "ground-state" or not evolving

    def physics(self, *, evolving: bool) -> dict[str, Any]:
        """The dotted keys that a resumed run must share, spelt one way."""
        sections = ["grid", "model", "initial", *["time"] * evolving]
        table = self.spec.model_dump(exclude_none=True)
        table["initial"].pop("atoms", None)  # its effect is in initial.model
        table = {section: table[section] for section in sections if section in table}
        table["output"] = {"integrals": self.spec.output.integrals or {}}
        table["arrays"] = {
            name: entry.model_dump(exclude={"path"}, exclude_none=True)
            for name, entry in (self.spec.arrays or {}).items()
        }
        keys = dict(flattened(mapped(table, self._canonical)))
        keys.pop("time.end", None)
        if self.scales:
            keys[SCALES] = list(self.scales)
        return keys

    def _canonical(self, value: Any, key: str) -> Any:
        is_formula = key.startswith(("model.", "initial.model.", "initial.psi", "output."))
        if not isinstance(value, str) or not is_formula or key == "model.components":
            return CALLABLE if callable(value) else value
        formula = Formula(value, [*"xyzt", *self.arrays], key)
        return formula.text if formula.names else formula({}).item()

    def _bound(self, values: Any) -> Any:
        """With the arrays, in each formula that names one."""
        profiles = {name: array.profile for name, array in self.arrays.items()}

        def bind(value: Any, key: str) -> Any:
            words = re.findall(r"\w+", value.lower()) if isinstance(value, str) else ()
            is_bound = key != "components" and profiles.keys() & {*words}
            return WithArrays(value, profiles) if is_bound else value

        return mapped(values, bind)


def _one_line_lists(toml: str) -> str:
    """Safe, as tomli-w escapes the line ends in strings."""
    for pattern, joint in ((r"\[\n *", "["), (r",\n *\]", "]"), (r",\n +", ", ")):
        toml = re.sub(pattern, joint, toml)
    return toml


def _with_defaults(spec: Schema, folder: Path) -> Schema:
    """Fill in the defaults that depend on other keys."""
    changes: dict[str, dict[str, Any]] = {"model": {}, "initial": {}, "output": {}}
    if "trap" not in spec.model.model_fields_set:
        changes["model"]["trap"] = [1] * len(spec.grid.shape)
    if "kind" not in spec.initial.model_fields_set and (spec.initial.psi or spec.initial.path):
        changes["initial"]["kind"] = "file" if spec.initial.path else "expression"
    if spec.initial.path:
        changes["initial"]["path"] = resolved(spec.initial.path, folder)
    if (spec.initial.noise or spec.initial.spin_noise) and spec.initial.seed is None:
        changes["initial"]["seed"] = 0
    if spec.time and spec.output.observables_every is None:
        changes["output"]["observables_every"] = _STEPS_BETWEEN_ROWS * abs(spec.time.dt)
    sections = {name: getattr(spec, name).model_copy(update=new) for name, new in changes.items()}
    arrays = spec.arrays and {
        name: entry.model_copy(update={"path": resolved(entry.path, folder)})
        for name, entry in spec.arrays.items()
    }
    return spec.model_copy(update={**sections, "arrays": arrays})
