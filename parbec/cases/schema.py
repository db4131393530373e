"""The sections and keys of a case file. What the values mean is checked where they are used."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StrictBool,
    ValidationError,
    create_model,
)

from parbec.errors import InputError, shorten, suggestion
from parbec.physics.terms import TERMS
from parbec.physics.terms.term import Term
from parbec.physics.values import number, whole_number
from parbec.stationary.solver import Settings

_HERE = "\0"  # stands for the key, which pydantic only tells afterwards

Number = Annotated[float, BeforeValidator(lambda value: number(value, _HERE))]
Whole = Annotated[int, BeforeValidator(lambda value: whole_number(value, _HERE))]
_plain = BeforeValidator(lambda word: re.sub(r"[\s_]+", "-", str(word).strip().lower()))
Word = Annotated[str, _plain]
Kind = Literal["gaussian", "thomas-fermi", "expression", "file", "ground-state"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=())


class GridSection(Section):
    shape: list[Whole]
    box: list[list[Number]]


def _keys_of(term: type[Term]) -> tuple[Any, None]:
    if not term.subkeys:
        return Any, None
    subkeys: dict[str, Any] = {name: (Any, default) for name, default in term.subkeys.items()}
    return create_model(term.key, __base__=Section, **subkeys) | None, None


def _section(name: str, terms: Iterable[type[Term]], **others: Any) -> Any:
    keys: dict[str, Any] = {"beta": None, "omega": (Any, None)}  # these lead, as in the equation
    keys |= {term.key: _keys_of(term) for term in terms} | others
    return create_model(name, __base__=Section, **keys)


if TYPE_CHECKING:
    QuenchSection = Section
    ModelSection = Section
else:
    QuenchSection = _section("QuenchSection", (term for term in TERMS if term.column))
    ModelSection = _section(
        "ModelSection",
        TERMS,
        beta=(Any, 0),
        omega=(Any, 0),
        components=(list[str] | None, None),
        damping=(Number | None, None),
        mass=(Any, None),
    )


class VortexEntry(Section):
    x: Number
    y: Number
    charge: Whole = 1


class FileSection(Section):
    path: str | None = None
    dataset: str | list[str] | None = None
    imaginary: str | list[str] | None = None
    axes: str | None = None
    columns: list[str] | None = None
    index: Whole | None = None
    box: list[list[Number]] | None = None
    points: Annotated[Literal["grid", "ends", "centres"], _plain] | None = None
    length_unit: Number | None = None


class ArraySection(FileSection):
    path: str
    outside: Number | None = None


class EarlierAtomsSection(Section):
    number: Any = None
    scattering_length: Any = None
    dipolar_length: Any = None
    lhy: StrictBool | None = None
    axial_frequency: Any = None
    radial_frequency: Any = None


class AtomsSection(EarlierAtomsSection):
    species: str | list[str] | None = None
    mass: Any = None
    three_body_loss: Any = None
    reference_frequency: Any = None


class InitialSection(FileSection):
    kind: Annotated[Kind, _plain] = "gaussian"
    psi: Any = None
    normalise: StrictBool | None = None
    populations: list[Number] | None = None
    mode: Whole | None = None
    amplitude: Number | None = None
    magnetisation: Number | None = None
    vortices: list[VortexEntry] | None = None
    noise: Number | None = None
    spin_noise: Number | None = None
    seed: Whole | None = None
    model: QuenchSection | None = None
    atoms: EarlierAtomsSection | None = None


class GroundStateSection(Section):
    method: Word = Settings.method
    tolerance: Number = Settings.tolerance
    max_iterations: Whole = Settings.max_iterations


class TimeSection(Section):
    dt: Number
    end: Number
    scheme: Word = "bao-wang"


class OutputSection(Section):
    observables_every: Number | None = None
    snapshot_every: Number | None = None
    snapshot_times: list[Number] | None = None
    checkpoint_every: Any = "15m"
    integrals: dict[str, Any] | None = None


class ParallelSection(Section):
    process_grid: list[Whole] | None = None


class Schema(Section):
    atoms: AtomsSection | None = None
    constants: dict[str, Any] | None = None
    arrays: dict[str, ArraySection] | None = None
    grid: GridSection
    model: ModelSection = ModelSection()
    initial: InitialSection = InitialSection()
    ground_state: GroundStateSection = GroundStateSection()
    time: TimeSection | None = None
    output: OutputSection = OutputSection()
    parallel: ParallelSection | None = None
    fingerprints: dict[str, str | list[float]] | None = None


def all_keys(section: type[Section] = Schema, prefix: str = "") -> Iterator[str]:
    """Every section and key, dotted. A * stands for a name of the user's own."""
    for name, field in section.model_fields.items():
        yield prefix + name
        kinds, inner = [field.annotation], f"{prefix}{name}."
        for kind in kinds:
            kinds.extend(get_args(kind))
            inner += "*." * (get_origin(kind) is dict)
            if isinstance(kind, type) and not get_args(kind) and issubclass(kind, Section):
                yield from all_keys(kind, inner)


def validate(section: type[Section], table: Any, prefix: str = "") -> Any:
    """The checked section. A misspelt key is reported first, since it explains a missing one."""
    try:
        return section.model_validate(table)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    names = (part for part in error["loc"] if isinstance(part, str))
    key = prefix + ".".join(name for name in names if name != "str" and "[" not in name)
    key, given = key.rstrip("."), shorten(error["input"])
    messages = {
        "missing": f"{key} is missing.",
        "value_error": error["msg"].removeprefix("Value error, ").replace(_HERE, key),
        "list_type": f"{key}: {given} must be a list in square brackets.",
        "model_type": f"{key} = {given} must be a section or a table in braces.",
        "dict_type": f"{key} = {given} must be a section or a table in braces.",
        "bool_type": f"{key} = {given} must be true or false, without quotes.",
        "string_type": f"{key}: {given} must be text in quotes.",
    }
    if error["type"] == "extra_forbidden":
        raise InputError(_unknown(key))
    if error["type"] == "literal_error":
        choices = re.findall(r"'([\w-]+)'", error["msg"])
        raise InputError(f"{key} = {given} is unknown. {suggestion(error['input'], choices)}")
    raise InputError(messages.get(error["type"], f"{key} = {given}: {error['msg']}."))


def _unknown(key: str) -> str:
    section, _, name = key.rpartition(".")
    section = re.sub(r"^arrays\..+", "arrays.*", section)
    known = [other.rpartition(".") for other in all_keys()]
    homes = [home for home, _, other in known if other == name and home]
    if homes:
        home = min(homes, key=lambda home: home.count("."))
        return f"{key} is not a known key there. Did you mean {home}.{name}?"
    siblings = [other for home, _, other in known if home == section]
    return f"{key[:80]} is not a known key. {suggestion(name[:80], siblings)}"
