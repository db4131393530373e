"""Says how a case differs in its physics from the one with which a run began."""

import math
from typing import Any

from parbec.cases.case import SCALES, Case
from parbec.cases.fingerprints import INITIAL_FILE, differ
from parbec.cases.tables import KEYS_OF_TERMS, as_text, find, flattened, mapped
from parbec.errors import shorten
from parbec.physics.equation import Equation

# The tables that act on a run only through the keys that are worked out from them.
_INDIRECT_TABLES = ("atoms.", "constants.", "initial.atoms.", "initial.constants.")

# This key is a list of tables. Each of their entries is converted, but it counts as one value.
_VORTICES = "initial.vortices"

# "20 us" and "0.02 ms" may differ by this much once they are converted.
_ROUND_OFF = 1e-15


def changed_physics(earlier: Case, case: Case, *, evolving: bool) -> list[str]:
    """A phrase for each change that forbids `case` to continue a run of `earlier`."""
    phrases = _changed_keys(earlier, case, evolving)
    phrases += _missing_and_new_terms(earlier, case)
    phrases += _changed_files_and_callables(earlier, case)
    return phrases


def _changed_keys(earlier: Case, case: Case, evolving: bool) -> list[str]:
    """The keys that differ, in the user's own words and units.

    Whether anything has changed is decided on the dimensionless keys. But a user who has changed
    atoms.number should read that, and not only that model.beta has a new value. So a key that was
    converted is quoted as the user wrote it. If it is still written the same, it is only named, as
    an effect of the other changes.
    """
    changed = _differences(earlier.physics(evolving=evolving), case.physics(evolving=evolving))
    for key in KEYS_OF_TERMS:
        changed.pop(key, None)  # These are compared by name, in any order.
    if not changed:
        return []
    rewritten = _differences(_as_written(earlier), _as_written(case))
    converted = _converted_keys(earlier) | _converted_keys(case)

    causes = {}
    for key, difference in rewritten.items():
        if key.startswith(_INDIRECT_TABLES):
            causes[key] = difference

    effects = []
    for key, difference in changed.items():
        if key not in converted:
            causes[key] = difference
        elif key in rewritten:
            causes[key] = rewritten[key]
        else:
            effects.append(key)

    phrases = [f"{key} {difference}" for key, difference in causes.items()]
    if effects:
        phrases.append(f"{', '.join(effects)} changed with that")
    return phrases


def _missing_and_new_terms(earlier: Case, case: Case) -> list[str]:
    """The user's own terms that only one of the two cases has."""
    phrases = _compare_terms(earlier.equation, case.equation)

    # Without this key the initial state has the terms of the run, which have just been compared.
    key = "initial.model.terms"
    if find(earlier.written, key) is not None or find(case.written, key) is not None:
        for phrase in _compare_terms(earlier.initial_equation, case.initial_equation):
            phrases.append(f"initial.{phrase}")
    return phrases


def _compare_terms(earlier: Equation, equation: Equation) -> list[str]:
    before = [term.label for term in earlier.terms if term.key == "terms"]
    now = [term.label for term in equation.terms if term.key == "terms"]
    missing = [f"{label} is missing" for label in before if label not in now]
    new = [f"{label} is new" for label in now if label not in before]
    return missing + new


def _changed_files_and_callables(earlier: Case, case: Case) -> list[str]:
    """The inputs whose keys are the same, but whose fingerprints are not."""
    phrases = []
    for key, fingerprint in earlier.fingerprints.items():
        # A run that has begun no longer needs the file of its initial state.
        if key == INITIAL_FILE or key not in case.fingerprints:
            continue
        if not differ(fingerprint, case.fingerprints[key]):
            continue
        is_hash_of_file = isinstance(fingerprint, str)
        if is_hash_of_file:
            phrases.append(f"the file of {key} has changed")
        else:
            phrases.append(f"{key} gives other values")
    return phrases


def _as_written(case: Case) -> dict[str, Any]:
    """The dotted keys of a case, with the values that the user gave."""
    return dict(flattened(mapped(case.written, as_text)))


def _converted_keys(case: Case) -> set[str]:
    """The keys whose dimensionless values are not what the user wrote."""
    keys = {SCALES}
    for key in [*case.conversion.originals, *case.conversion.derived]:
        if key.startswith(_VORTICES):
            keys.add(_VORTICES)
        else:
            keys.add(key)
    return keys


def _differences(before: dict[str, Any], now: dict[str, Any]) -> dict[str, str]:
    """For each key that differs, the words "was ..., now ..."."""
    differences = {}
    for key in before | now:
        if not _is_same(before.get(key), now.get(key)):
            old_value = shorten(before.get(key, "not set"))
            new_value = shorten(now.get(key, "not set"))
            differences[key] = f"was {old_value}, now {new_value}"
    return differences


def _is_same(first: Any, second: Any) -> bool:
    """Whether two values of a key are equal but for round-off."""
    if isinstance(first, list) and isinstance(second, list):
        if len(first) != len(second):
            return False
        return all(_is_same(one, other) for one, other in zip(first, second, strict=True))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_ROUND_OFF)
    return bool(first == second)
