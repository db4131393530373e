"""The sections and keys of a case file. What the values mean is checked where they are used."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, StrictBool, create_model

from parbec.errors import InputError, suggestion
from parbec.physics.terms import TERMS
from parbec.physics.terms.term import DissipativeTerm, Term
from parbec.physics.values import number, whole_number
from parbec.stationary.solver import Settings


def _plain_word(word: Any) -> str:
    """So that "Thomas Fermi" and "thomas_fermi" both mean "thomas-fermi"."""
    return re.sub(r"[\s_]+", "-", str(word).strip().lower())


def _one_of(*choices: str) -> BeforeValidator:
    def read(value: Any) -> str:
        word = _plain_word(value)
        if word not in choices:
            raise InputError("is unknown.", value=word, advice=suggestion(word, choices))
        return word

    return BeforeValidator(read)


# These are not told the key that they read. `validate` puts it into their errors.
Number = Annotated[float, BeforeValidator(lambda value: number(value, key=""))]
Whole = Annotated[int, BeforeValidator(lambda value: whole_number(value, key=""))]
Word = Annotated[str, BeforeValidator(_plain_word)]
Kind = Annotated[str, _one_of("gaussian", "thomas-fermi", "expression", "file", "ground-state")]
Points = Annotated[str, _one_of("grid", "ends", "centres")]

# How pydantic is told of a key: by its type and its default.
Declaration = tuple[Any, Any]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, protected_namespaces=(), defer_build=True
    )

    def as_table(self) -> dict[str, Any]:
        """The keys that have a value, as nested dicts and lists.

        pydantic's `model_dump` would also take apart a user's term or callable, if that is
        a dataclass.
        """
        return {key: _plain(value) for key, value in self if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        return value.as_table()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value


class GridSection(Section):
    shape: list[Whole]
    box: list[list[Number]]


def _model_section(name: str, terms: Iterable[type[Term]], **others: Declaration) -> Any:
    """A section with a key for each of the terms, and these `others`."""
    # These two lead, as they do in the equation.
    keys: dict[str, Any] = {"beta": (Any, None), "omega": (Any, None)}
    for term in terms:
        if term.subkeys:
            subkeys: dict[str, Any] = {key: (Any, value) for key, value in term.subkeys.items()}
            table = create_model(term.key, __base__=Section, **subkeys)
            keys[term.key] = (table | None, None)
        else:
            keys[term.key] = (Any, None)
    keys.update(others)
    return create_model(name, __base__=Section, **keys)


def _atoms_section(name: str, *, earlier: bool, **others: Declaration) -> Any:
    """[atoms], or if `earlier` then [initial.atoms], with the keys that the terms add to it."""
    keys: dict[str, Any] = {"number": (Any, None)}
    for term in TERMS:
        for key, description in term.atom_keys.items():
            if earlier and not description.may_change:
                continue
            is_switch = description.dimension is None
            keys[key] = (StrictBool | None if is_switch else Any, None)
    keys["axial_frequency"] = (Any, None)
    keys["radial_frequency"] = (Any, None)
    keys.update(others)
    return create_model(name, __base__=Section, **keys)


# These sections follow from the list of terms, so a type checker cannot know their keys.
if TYPE_CHECKING:
    ModelSection = Section
    EarlierModelSection = Section
    AtomsSection = Section
    EarlierAtomsSection = Section
else:
    ModelSection = _model_section(
        "ModelSection",
        TERMS,
        beta=(Any, 0),
        omega=(Any, 0),
        components=(list[str] | None, None),
        damping=(Number | None, None),
        mass=(Any, None),
    )
    EarlierModelSection = _model_section(
        "EarlierModelSection", [term for term in TERMS if not issubclass(term, DissipativeTerm)]
    )
    AtomsSection = _atoms_section(
        "AtomsSection",
        earlier=False,
        species=(str | list[str] | None, None),
        mass=(Any, None),
        reference_frequency=(Any, None),
    )
    EarlierAtomsSection = _atoms_section("EarlierAtomsSection", earlier=True)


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
    points: Points | None = None
    length_unit: Number | None = None


class ArraySection(FileSection):
    path: str
    outside: Number | None = None


class InitialSection(FileSection):
    kind: Kind = "gaussian"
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
    model: EarlierModelSection | None = None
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
        yield from _keys_within(field.annotation, f"{prefix}{name}.")


def _keys_within(annotation: Any, prefix: str) -> Iterator[str]:
    """The keys of any section inside a type such as `dict[str, ArraySection] | None`."""
    if get_origin(annotation) is dict:
        prefix += "*."
    for inner in get_args(annotation):
        yield from _keys_within(inner, prefix)
    is_plain_class = isinstance(annotation, type) and not get_args(annotation)
    if is_plain_class and issubclass(annotation, Section):
        yield from all_keys(annotation, prefix)
