"""A case file, from its text to a checked `Case`. Read case.py first.

    text.py, loading.py     the text, with --set applied, becomes nested tables
    laboratory.py           units and constants become plain numbers (rewriting.py), and [atoms]
                            becomes keys of [model] (atoms.py, deriving.py)
    schema.py               the sections and keys that there are; validation.py checks against them
    case.py                 the `Case`, with its grid and its equation
    consistency.py          refuses keys that contradict each other; cautions.py only warns

This folder knows no term by name. Each term brings its own keys, units and conversion.
"""
