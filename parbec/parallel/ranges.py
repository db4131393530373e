"""Ways to cut a range of indices into consecutive runs."""

from collections.abc import Iterable


def runs_of_lengths(lengths: Iterable[int], start: int = 0) -> list[range]:
    """Consecutive runs with these lengths: [2, 3] gives [range(0, 2), range(2, 5)]."""
    runs = []
    for length in lengths:
        runs.append(range(start, start + length))
        start += length
    return runs


def split_evenly(whole: range, parts: int) -> list[range]:
    """Cuts `whole` into so many runs, the longer ones first. Some are empty if it is too short.

    mpi4py-fft shares out an axis in the same way, and the two must agree.
    """
    shorter_length, longer_count = divmod(len(whole), parts)
    lengths = [shorter_length + 1] * longer_count + [shorter_length] * (parts - longer_count)
    return runs_of_lengths(lengths, whole.start)


def runs_of_at_most(whole: range, length: int) -> list[range]:
    """Cuts `whole` into runs of this length, of which the last may be shorter."""
    return [whole[start : start + length] for start in range(0, len(whole), length)]
