"""Which of a file's arrays the user means."""

import re
from typing import NamedTuple

from parbec.errors import suggestion
from parbec.io.foreign.contents import COMPLEX_PARTS, NAMELESS, Contents
from parbec.io.foreign.names import coordinate_label, group_of, last_part
from parbec.io.foreign.request import FileRequest

_HALF_OF_A_FIELD = re.compile(r"(psi_?)?(re|real|im|imag)(_?psi)?")
_MOST_LISTED = 20
_MOST_SUGGESTED = 50


class FieldArrays(NamedTuple):
    """The names of the arrays that make one field. Without `imaginary`, `real` is the whole."""

    real: str
    imaginary: str | None = None

    @property
    def names(self) -> list[str]:
        if self.imaginary is None:
            return [self.real]
        return [self.real, self.imaginary]


def chosen_fields(request: FileRequest, contents: Contents) -> list[FieldArrays]:
    """One field, unless the case lists one for each component."""
    if not contents.names:
        if request.imaginary:
            raise request.refusal(
                f"holds one array, so {request.key('imaginary')} cannot name another."
            )
        return [FieldArrays(NAMELESS)]

    fields = complex_pairs(contents.names)
    for name in contents.names:
        fields[name] = FieldArrays(name)

    if request.imaginary:
        return _stated_pairs(request, contents, fields)
    if request.datasets:
        return [_named(request, contents, fields, name, "dataset") for name in request.datasets]
    return [_obvious_field(request, contents, fields)]


def complex_pairs(names: list[str]) -> dict[str, FieldArrays]:
    """Arrays such as psiR and psiI, or re_psi and im_psi, under the name that they share."""
    by_lower_case = {name.lower(): name for name in names}
    pairs = {}
    for name in names:
        group = group_of(name)
        for stem, partner in _possible_partners(name.removeprefix(group)):
            imaginary = by_lower_case.get((group + partner).lower())
            if imaginary:
                pairs[group + (stem or "psi")] = FieldArrays(name, imaginary)
    return pairs


def _possible_partners(name: str) -> list[tuple[str, str]]:
    """If this were a real part: the name of the whole, and that of the imaginary part."""
    partners = []
    for real, imaginary in COMPLEX_PARTS:
        if name.lower().endswith(real):
            rest = name[: -len(real)]
            partners.append((rest.removesuffix("_"), rest + imaginary))
        if name.lower().startswith(real):
            rest = name[len(real) :]
            partners.append((rest.removeprefix("_"), imaginary + rest))
    return partners


def _stated_pairs(
    request: FileRequest, contents: Contents, fields: dict[str, FieldArrays]
) -> list[FieldArrays]:
    if len(request.imaginary_parts) != len(request.datasets):
        raise request.refusal(
            f"needs a real part in {request.key('dataset')} for each one in "
            f"{request.key('imaginary')}."
        )
    pairs = []
    for real_name, imaginary_name in zip(request.datasets, request.imaginary_parts, strict=True):
        real = _named(request, contents, fields, real_name, "dataset")
        imaginary = _named(request, contents, fields, imaginary_name, "imaginary")
        pairs.append(FieldArrays(real.real, imaginary.real))
    return pairs


def _named(
    request: FileRequest, contents: Contents, fields: dict[str, FieldArrays], name: str, key: str
) -> FieldArrays:
    """The field that a name from the case stands for.

    The name may leave out the groups, unless it begins with a slash. It may be in another case, and
    be spelled as in MATLAB.
    """
    is_full_path = name.startswith("/")
    plain = name.lstrip("/")
    for spelling in (plain, plain.replace(".", "/"), plain.removesuffix("{1}")):
        if spelling in fields:
            return fields[spelling]
        wanted = spelling.lower()
        matches = [other for other in fields if other.lower() == wanted]
        if not is_full_path:
            matches += [other for other in fields if other.lower().endswith(f"/{wanted}")]
        if _are_one_field(contents, fields, matches):
            return fields[matches[0]]
    raise request.refusal(
        f"has no array named {name}.",
        f"Name one in {request.key(key)}. {suggestion(name, list(fields)[:_MOST_SUGGESTED])}",
    )


def _obvious_field(
    request: FileRequest, contents: Contents, fields: dict[str, FieldArrays]
) -> FieldArrays:
    """The only field that is no coordinate, or else the one called psi."""
    halves = set()
    for parts in fields.values():
        if parts.imaginary is not None:
            halves.update(parts.names)
    wholes = [name for name in fields if name not in halves]
    candidates = [name for name in wholes if not coordinate_label(last_part(name))] or wholes

    psi_at_the_top = [name for name in candidates if name == "psi"]
    psi_anywhere = [name for name in candidates if last_part(name) == "psi"]
    for names in (candidates, psi_at_the_top, psi_anywhere):
        if not _are_one_field(contents, fields, names):
            continue
        if _HALF_OF_A_FIELD.fullmatch(last_part(names[0])):
            raise request.refusal(
                f"holds {names[0]}, but not the other part of a complex field.",
                f"If it is meant alone, name it in {request.key('dataset')}.",
            )
        return fields[names[0]]
    raise request.refusal(
        f"holds {', '.join(candidates[:_MOST_LISTED])}.",
        f"Name one in {request.key('dataset')}. {contents.hint}".strip(),
    )


def _are_one_field(contents: Contents, fields: dict[str, FieldArrays], names: list[str]) -> bool:
    """Whether there is just one name, or several that are links to the same arrays."""
    distinct = set()
    for name in names:
        distinct.add(tuple(contents.identities.get(part, part) for part in fields[name].names))
    return len(distinct) == 1
