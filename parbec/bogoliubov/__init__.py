"""Bogoliubov modes: the small oscillations of a stationary state, and its instabilities.

A mode is a solution exp(-i mu t) [psi + u exp(-i w t) + conj(v) exp(i conj(w) t)] for small u
and v. It swings at the frequency Re w and grows at the rate Im w.

A `Background` holds the state and the equation linearised about it. `Davidson` finds the modes
that a `ModeRequest` asks for, by solving a small problem (ritz.py) on a `Basis` that grows. A
`ModeSpectrum` is the result as users see it. Read davidson.py first, and then search.py, which is
where callers come in.
"""
