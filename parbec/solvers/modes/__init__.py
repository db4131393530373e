"""Bogoliubov modes: psi + u exp(-i w t) + conj(v) exp(i conj(w) t), times exp(-i mu t)."""
