"""Compiled loops over one cache-sized block. Importing this package declares them all."""

from parbec.kernels import copying, phases, pointwise, sums

__all__ = ["copying", "phases", "pointwise", "sums"]
