"""How the values along one axis of an array are combined into values at other places.

Each rule gives a sparse matrix [place, point of the array]. Places are counted in the array's own
steps, so its points lie at 0, 1, 2, ...
"""

from typing import Any

import numpy as np

from parbec.arrays import Integer, Real

Weights = Any  # a scipy.sparse.csr_array

ON_A_POINT = 1e-7  # of a step


def interpolating(steps: Real, size: int, nodes: int) -> Weights:
    """Lagrange's polynomial through the nearest `nodes` points: 2 for a line, and 4 for a cubic.

    An array need not be periodic, so near an end the nodes shift inwards and do not wrap round.
    """
    nodes = min(nodes, size)
    nearest = np.rint(steps)
    steps = np.where(np.abs(steps - nearest) < ON_A_POINT, nearest, steps)
    first = np.clip(np.floor(steps) - (nodes - 1) // 2, 0, size - nodes).astype(np.int64)

    weights = np.ones((len(steps), nodes))
    for node in range(nodes):
        for other in range(nodes):
            if other != node:
                weights[:, node] *= (steps - first - other) / (node - other)
    return _matrix(first[:, None] + np.arange(nodes), weights, size)


def averaging(lower: Real, upper: Real, size: int) -> Weights:
    """The mean from `lower` to `upper`, where each value holds for half a step on either side.

    Only the part of an interval that the array covers counts.
    """
    first = np.floor(lower + 0.5).astype(np.int64)
    most_points = int(np.ceil((upper - lower).max())) + 1
    indices = first[:, None] + np.arange(most_points)

    overlaps = np.minimum(indices + 0.5, upper[:, None]) - np.maximum(indices - 0.5, lower[:, None])
    counts = (overlaps > ON_A_POINT) & (indices >= 0) & (indices < size)
    overlaps = np.where(counts, overlaps, 0.0)
    totals = overlaps.sum(axis=1, keepdims=True)
    weights = overlaps / np.where(totals > 0, totals, 1.0)
    return _matrix(np.clip(indices, 0, size - 1), weights, size)


def _matrix(indices: Integer, weights: Real, size: int) -> Weights:
    """From the `indices` and the `weights` of each place's neighbours, both [place, neighbour]."""
    from scipy import sparse  # slow to import, and most runs name no file

    places, neighbours = np.nonzero(weights)
    entries = (weights[places, neighbours], (places, indices[places, neighbours]))
    return sparse.csr_array(entries, shape=(len(weights), size))


def applied(matrix: Weights, values: Any, axis: int) -> Any:
    """A block of values with the matrix applied along one of its axes."""
    lines = np.moveaxis(values, axis, 0)
    combined = matrix @ lines.reshape(len(lines), -1)
    return np.moveaxis(combined.reshape(-1, *lines.shape[1:]), 0, axis)
