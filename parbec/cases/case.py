"""A whole case: read, checked, and able to write itself out in full."""

import math
import re
from pathlib import Path
from typing import Any

import tomli_w

from parbec.cases.consistency import require_consistent
from parbec.cases.defaults import with_defaults
from parbec.cases.durations import seconds
from parbec.cases.files import NamedArray
from parbec.cases.laboratory import Conversion
from parbec.cases.schema import Schema, TimeSection
from parbec.cases.tables import as_text, flattened, from_text, mapped
from parbec.cases.validation import validate
from parbec.errors import InputError
from parbec.formulas.formula import Formula
from parbec.initial.populations import checked_populations
from parbec.io.storing import Labels
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.model import Model, conservative
from parbec.physics.quantities import Profile
from parbec.physics.values import WithArrays
from parbec.stationary.populations import Shares, require_consistent_shares
from parbec.stationary.solver import Settings
from parbec.units.display import messages_in

HEADER = "# The case in full, as parbec ran it.\n"
SCALES = "atoms (the scales)"


class Case:
    """A case, made from the tables that the user has `written`. Relative paths start at `folder`.

    No file is read here, so a run's stored case can be made after its inputs have gone.

    Attributes
    ----------
    spec
        Every key in dimensionless form, with the defaults filled in.
    model, equation
        The physics of the run.
    initial_model, initial_equation
        The physics that prepares the initial state: that of the run without its losses, and with
        the changes in [initial.model].
    """

    def __init__(self, written: dict[str, Any], name: str, folder: Path) -> None:
        self.name = name
        self.written = mapped(written, from_text)
        self.conversion = Conversion(self.written)
        self.scales = self.conversion.scales
        self.atom_number = self.conversion.atoms.number if self.conversion.atoms else 0.0
        try:
            with messages_in(self.scales):
                self.spec: Schema = with_defaults(validate(Schema, self.conversion.table), folder)
                self._read_physics()
                self._read_initial_state()
                self._read_the_rest()
        except InputError as error:
            raise self.conversion.quoting_user(error) from None

    def _read_physics(self) -> None:
        self.grid = Grid(self.spec.grid.shape, self.spec.grid.box)
        self.arrays = {}
        for name, entry in (self.spec.arrays or {}).items():
            self.arrays[name] = NamedArray(name, entry, self.grid, self.scales)

        keys = self.spec.model.as_table()
        self.model = Model(**self._with_arrays(keys))
        self.equation = Equation(self.model, self.grid.dimensions)

        try:
            changes = self._with_arrays(self._earlier_keys(keys))
            self.initial_model = conservative(self.model).replace(**changes)
            self.initial_equation = Equation(self.initial_model, self.grid.dimensions)
        except InputError as error:
            # [model] has passed, so the fault lies in [initial.model].
            if error.key is not None and error.key.startswith("model."):
                raise error.replace(key=f"initial.{error.key}") from None
            raise
        if self.initial_equation.names != self.equation.names:
            raise InputError("must have the same f as model.spin.", key="initial.model.spin")

    def _earlier_keys(self, model_keys: dict[str, Any]) -> dict[str, Any]:
        """Those of [initial.model]. A spin table without f has only the changes to [model]'s."""
        if self.spec.initial.model is None:
            return {}
        keys = self.spec.initial.model.as_table()
        if "spin" in keys and "f" not in keys["spin"] and "spin" in model_keys:
            keys["spin"] = model_keys["spin"] | keys["spin"]
        return keys

    def _read_initial_state(self) -> None:
        initial = self.spec.initial
        self.psi = self.equation.setting.profiles(self._with_arrays(initial.psi), "initial.psi")
        self.populations = checked_populations(initial.populations, self.equation.components)
        are_given = initial.populations is not None
        self.shares = Shares(self.populations, initial.magnetisation, are_given)
        require_consistent_shares(self.initial_equation, self.shares)

    def _read_the_rest(self) -> None:
        spec = self.spec
        axes = self.equation.setting.axes
        self.integrals = {}
        for name, value in (spec.output.integrals or {}).items():
            key = f"output.integrals.{name}"
            self.integrals[name] = Profile(self._with_arrays(value), axes, key)

        self.settings = Settings(**spec.ground_state.model_dump())
        self.process_grid = spec.parallel.process_grid if spec.parallel else None
        self.checkpoint_seconds = seconds(spec.output.checkpoint_every, "output.checkpoint_every")
        self.fingerprints = dict(spec.fingerprints or {})
        require_consistent(spec, self.equation, has_psi=bool(self.psi))

    def _with_arrays(self, values: Any) -> Any:
        """A copy in which each formula that names an array carries the arrays with it."""
        profiles = {name: array.profile for name, array in self.arrays.items()}

        def bind(value: Any, key: str) -> Any:
            if not isinstance(value, str) or key == "components":
                return value
            words = re.findall(r"\w+", value.lower())
            if any(word in profiles for word in words):
                return WithArrays(value, profiles)
            return value

        return mapped(values, bind)

    @property
    def time(self) -> TimeSection:
        if self.spec.time is None:
            raise InputError("a run needs a [time] section with dt and end.", origin=self.name)
        return self.spec.time

    @property
    def noise(self) -> float:
        """The size of all the white noise that is added on purpose."""
        common = self.spec.initial.noise or 0
        in_each_component = self.spec.initial.spin_noise or 0
        return math.hypot(common, in_each_component * math.sqrt(self.equation.components))

    def needs_ground_state(self, *, evolving: bool) -> bool:
        return self.spec.initial.kind == "ground-state" or not evolving

    # What a run stores of its case.

    @property
    def text(self) -> str:
        """With defaults filled in, and laboratory quantities as the user wrote them."""
        table = self.spec.as_table()
        table.pop("fingerprints", None)
        table = mapped(self.conversion.as_written(table, self.written), as_text)
        if self.fingerprints:
            table["fingerprints"] = self.fingerprints
        return HEADER + "\n" + _with_lists_on_one_line(tomli_w.dumps(table))

    def labels(self, t: float = 0.0, step: int = 0) -> Labels:
        return Labels.of(self.equation, t=t, step=step, case=self.text, scales=self.scales)

    def physics(self, *, evolving: bool) -> dict[str, Any]:
        """The dotted keys that a resumed run must share, spelt one way."""
        full = self.spec.as_table()
        table = {section: full[section] for section in ("grid", "model", "initial")}
        table["initial"].pop("atoms", None)  # its effect is in initial.model
        if evolving and "time" in full:
            table["time"] = full["time"]
            del table["time"]["end"]  # a run may be extended
        table["output"] = {"integrals": self.spec.output.integrals or {}}
        table["arrays"] = {}
        for name, entry in (self.spec.arrays or {}).items():
            # The file may have moved. Its fingerprint tells whether it has changed.
            table["arrays"][name] = entry.model_dump(exclude={"path"}, exclude_none=True)

        keys = dict(flattened(mapped(table, self._spelt_one_way)))
        if self.scales:
            keys[SCALES] = list(self.scales)
        return keys

    def _spelt_one_way(self, value: Any, key: str) -> Any:
        is_formula = key.startswith(("model.", "initial.model.", "initial.psi", "output."))
        if not isinstance(value, str) or not is_formula or key == "model.components":
            return as_text(value, key)
        own_variables = self.conversion.variables.get(key, ())
        formula = Formula(value, [*"xyzt", *own_variables, *self.arrays], key)
        if formula.names:
            return formula.text
        return formula({}).item()


def _with_lists_on_one_line(toml: str) -> str:
    """This cannot harm a string, since tomli-w escapes the line ends in those."""
    toml = re.sub(r"\[\n *", "[", toml)
    toml = re.sub(r",\n *\]", "]", toml)
    return re.sub(r",\n +", ", ", toml)
