"""Which of a file's arrays the user means."""

import re
from typing import NamedTuple

from parbec.errors import suggestion
from parbec.io.foreign.contents import Contents, Request

_SUFFIXES = (("real", "imag"), ("re", "im"), ("r", "i"))
_HALF = re.compile(r"(psi_?)?(re|real|im|imag)(_?psi)?")


class Parts(NamedTuple):
    real: str  # or the whole, if there is no other
    imaginary: str | None = None


def chosen(request: Request, contents: Contents) -> list[Parts]:
    """One entry, unless there is an array for each component."""
    datasets, imaginary = _listed(request.dataset), _listed(request.imaginary)
    if not contents.names:
        if imaginary:
            raise request.refusal("holds one array, so @imaginary cannot name another.")
        return [Parts("")]
    pairs = _pairs(contents.names)
    everything = pairs | {name: Parts(name) for name in contents.names}

    def named(name: str, key: str) -> Parts:
        for spelling in (name.lstrip("/"), name.replace(".", "/"), name.removesuffix("{1}")):
            if spelling in everything:
                return everything[spelling]
            matches = [n for n in everything if f"/{n}".lower().endswith(f"/{spelling}".lower())]
            if len(matches) == 1:
                return everything[matches[0]]
        raise request.refusal(
            f"has no array named {name}; name one in @{key}. {suggestion(name, [*everything][:50])}"
        )

    if imaginary:
        if len(imaginary) != len(datasets):
            raise request.refusal("needs a real part in @dataset for each one in @imaginary.")
        return [
            Parts(named(real, "dataset").real, named(other, "imaginary").real)
            for real, other in zip(datasets, imaginary, strict=True)
        ]
    if datasets:
        return [named(name, "dataset") for name in datasets]
    halves = {half for parts in pairs.values() for half in parts}
    wholes = [name for name in everything if name not in halves]
    fields = [name for name in wholes if last_part(name) not in (*"txyz", "time")] or wholes
    for candidates in (
        fields,
        [name for name in fields if name == "psi"],
        [n for n in fields if last_part(n) == "psi"],
    ):
        if len(candidates) == 1:
            if _HALF.fullmatch(last_part(candidates[0])):
                raise request.refusal(
                    f"holds {candidates[0]}, but not the other part of a complex field. If it is "
                    "meant alone, name it in @dataset."
                )
            return [everything[candidates[0]]]
    raise request.refusal(
        f"holds {', '.join(fields[:20])}. Name one in @dataset. {contents.hint}".strip()
    )


def last_part(name: str) -> str:
    return name.rpartition("/")[2].lower()


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def _pairs(names: list[str]) -> dict[str, Parts]:
    """Arrays such as psiR and psiI, or re_psi and im_psi, under the name that they share."""
    pairs, by_lower = {}, {name.lower(): name for name in names}
    for name in names:
        folder = name[: name.rfind("/") + 1]
        for real, imaginary in _SUFFIXES:
            for pattern in (rf"(.*?)(_?){real}()()", rf"()(){real}(_?)(.*)"):
                if not (parts := re.fullmatch(pattern, name[len(folder) :], re.IGNORECASE)):
                    continue
                other = (folder + parts[1] + parts[2] + imaginary + parts[3] + parts[4]).lower()
                if other in by_lower:
                    pairs[folder + (parts[1] + parts[4] or "psi")] = Parts(name, by_lower[other])
    return pairs
