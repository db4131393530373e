"""Which seeds are run: usually a few that between them have every term, scheme and layout.

PARBEC_TEST_SEEDS=0:300 runs those seeds instead, and PARBEC_TEST_SEEDS=17 that one.
"""

import functools
import math
import os

from tests.random_models.trial import draw_trial

CANDIDATES = range(100)
LANES = 4  # a rank that is idle with so many lanes is idle with more of them too


def seeds_to_run():
    wanted = os.environ.get("PARBEC_TEST_SEEDS")
    if not wanted:
        return usual_seeds()
    first, _, end = wanted.partition(":")
    if not end:
        return [int(first)]
    return range(int(first), int(end))


@functools.cache
def usual_seeds():
    """Each in turn adds the most features, so a new term or scheme gets a seed by itself."""
    features_of = {seed: features(draw_trial(seed)) for seed in CANDIDATES}
    missing = set().union(*features_of.values())
    chosen = []
    while missing:
        best = max(CANDIDATES, key=lambda seed: len(features_of[seed] & missing))
        chosen.append(best)
        missing -= features_of[best]
    return sorted(chosen)


def features(trial):
    found = {*trial.terms, trial.scheme, f"{trial.gas.dimensions}D", f"{trial.ranks} ranks"}
    found.add(f"spin {trial.gas.spin}")
    found.add(f"varies: {trial.gas.ways}")
    if trial.gas.count == 1:
        found.add("one component")
    if trial.damping:
        found.add("damping")
    if {"dipolar", "interaction_kernel"} <= found:
        found.add("kernel beside dipoles")
    if trial.process_grid == (2, 2):
        found.add("x and z both cut")
    return found | kinds_of_idle_rank(trial)


def kinds_of_idle_rank(trial):
    """A rank is idle along an axis if the lines there fill fewer tiles than there are ranks."""
    nx, ny, nz = (*trial.gas.grid.shape, 1, 1)[:3]
    x_parts, z_parts = (*trial.process_grid, 1)[:2]
    tiles_in_a_plane = math.ceil(ny / LANES)
    kinds = set()
    if tiles_in_a_plane * (nz // z_parts) < x_parts:
        kinds.add("no x lines")
    if tiles_in_a_plane * (nx // x_parts) < z_parts:
        kinds.add("no z lines")
    return kinds
