"""A whole case: read, checked, and able to write itself out in full."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from parbec.cases.durations import seconds
from parbec.cases.laboratory import find, keys_with_units, make_dimensionless, put
from parbec.cases.schema import InitialSection, Schema, TimeSection, validate
from parbec.cases.text import MAX_FILE_BYTES, apply_setting, read_table
from parbec.errors import InputError, suggestion
from parbec.examples import example_names, example_text
from parbec.parallel.collective import Comm, on_root
from parbec.physics.expression import Expression
from parbec.physics.grid import Grid
from parbec.physics.model import Equation, Model, conservative
from parbec.solvers.ground.solver import Settings
from parbec.solvers.initial import checked_populations
from parbec.solvers.schemes import choose_scheme
from parbec.solvers.stepper import steps_in

HEADER = "# The case in full, as parbec ran it.\n"
_STEPS_BETWEEN_ROWS = 20


class Case:
    """`spec` holds every key in dimensionless form. Relative paths start at `folder`."""

    def __init__(self, written: dict[str, Any], name: str, folder: Path) -> None:
        self.name, self._written = name, written
        table, self.scales = make_dimensionless(written)
        self.spec = spec = _with_defaults(validate(Schema, table), folder)
        self.grid = Grid(spec.grid.shape, spec.grid.box)
        self.model = Model(**spec.model.model_dump(exclude_none=True))
        self.equation = Equation(self.model, self.grid.dimensions)
        changes = spec.initial.model.model_dump(exclude_none=True) if spec.initial.model else {}
        with _reworded("model.", "initial.model."):
            self.initial_model = conservative(self.model).replace(**changes)
            self.initial_equation = Equation(self.initial_model, self.grid.dimensions)
        self.psi = self.equation.setting.profiles(spec.initial.psi, "initial.psi")
        self.populations = checked_populations(spec.initial.populations, self.equation.components)
        self.settings = Settings(**spec.ground_state.model_dump())
        self.process_grid = spec.parallel.process_grid if spec.parallel else None
        self.checkpoint_seconds = seconds(spec.output.checkpoint_every, "output.checkpoint_every")
        self._check_initial(spec.initial)
        if spec.time:
            self._check_time(spec.time)
        self.text = HEADER + "\n" + _one_line_lists(tomli_w.dumps(self._in_full()))

    @property
    def time(self) -> TimeSection:
        if self.spec.time is None:
            raise InputError(f"{self.name}: a run needs a [time] section with dt and end.")
        return self.spec.time

    def needs_ground_state(self, *, evolving: bool) -> bool:
        return self.spec.initial.kind == "ground-state" or not evolving

    def physics(self, *, evolving: bool) -> dict[str, Any]:
        """The dotted keys that a resumed run must share, spelt one way."""
        sections = ["grid", "model", "initial", *["time"] * evolving]
        keys = dict(_flattened(self.spec.model_dump(include=set(sections), exclude_none=True)))
        keys.pop("time.end", None)
        if self.scales:
            keys["atoms (the scales)"] = list(self.scales)
        return keys

    def _in_full(self) -> dict[str, Any]:
        """Defaults filled in, and laboratory quantities as the user wrote them."""
        table = self.spec.model_dump(exclude_none=True)
        for key in keys_with_units(self._written):
            put(table, key, find(self._written, key))
        if find(table, "atoms.scattering_length") is not None:
            del table["model"]["beta"]
        return table

    def _check_initial(self, initial: InitialSection) -> None:
        if self.psi and initial.path:
            raise InputError("give initial.psi or initial.path, not both.")
        for key, kind in (("psi", "expression"), ("path", "file")):
            given = bool(self.psi if key == "psi" else initial.path)
            if not given and initial.kind == kind:
                raise InputError(f'initial.kind = "{kind}" needs initial.{key}.')
            if given and initial.kind not in (kind, "ground-state"):
                raise InputError(
                    f'initial.{key} is not used by initial.kind = "{initial.kind}". Remove it, or '
                    f'set kind = "{kind}".'
                )
        if (initial.dataset or initial.axes) and not initial.path:
            raise InputError("initial.dataset and initial.axes describe a file: give initial.path.")
        if initial.populations and initial.kind == "file":
            raise InputError(
                "initial.populations does not apply: a file is taken as it is. To use the file as "
                'a guess, set initial.kind = "ground-state".'
            )
        if (initial.noise or 0) < 0 or (initial.seed or 0) < 0:
            raise InputError("initial.noise and initial.seed must not be negative.")

    def _check_time(self, time: TimeSection) -> None:
        choose_scheme(time.scheme, time.dt, self.equation.damping)
        output = self.spec.output
        times = [("output.snapshot_times", t) for t in output.snapshot_times or ()]
        for key, t in [("time.end", time.end), *times]:
            if steps_in(t, time.dt) < 0:
                raise InputError(f"{key} has {t:g}, but time.dt = {time.dt:g} has the other sign.")
        for key in ("observables_every", "snapshot_every"):
            every = getattr(output, key)
            if every is not None and (every == 0 or every < 0 < time.dt):
                raise InputError(f"output.{key} = {every:g} must be positive.")


def load_case(source: str | os.PathLike[str], settings: Sequence[str], comm: Comm) -> Case:
    """Collective. `source` is a file or a built-in example; rank 0 reads it for all."""
    name = os.fspath(source)
    data, folder = on_root(comm, lambda: _read(name))
    return parse_case(data, name, folder, settings)


def parse_case(data: bytes, name: str, folder: Path, settings: Sequence[str] = ()) -> Case:
    try:
        table = read_table(data)
        for setting in settings:
            apply_setting(table, setting)
        return Case(table, name, folder)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read(name: str) -> tuple[bytes, Path]:
    path = Path(name)
    if not path.is_file() and name.lower() in example_names():
        return example_text(name).encode(), Path.cwd()
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1), path.absolute().parent
    except FileNotFoundError:
        hint = suggestion(name, example_names()) if path.suffix == "" else ""
        raise InputError(
            f"{name} is neither a file nor a built-in example. {hint}".strip()
        ) from None
    except OSError as error:
        raise InputError(f"cannot read the case file {name}: {error.strerror}.") from None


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
        changes["initial"]["path"] = os.path.realpath(
            folder / os.path.expanduser(spec.initial.path)  # noqa: PTH111
        )
    if spec.initial.noise and spec.initial.seed is None:
        changes["initial"]["seed"] = 0
    if spec.time and spec.output.observables_every is None:
        changes["output"]["observables_every"] = _STEPS_BETWEEN_ROWS * abs(spec.time.dt)
    sections = {name: getattr(spec, name).model_copy(update=new) for name, new in changes.items()}
    return spec.model_copy(update=sections)


@contextlib.contextmanager
def _reworded(old: str, new: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(old, new, 1)) from None


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            is_formula = name == "psi" or ("model." in prefix and name != "components")
            yield prefix + name, _canonical(value) if is_formula else value


def _canonical(value: Any) -> Any:
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if not isinstance(value, str):
        return value
    formula = Expression(value, "xyzt", "")
    return formula.text if formula.names else formula({}).item()
