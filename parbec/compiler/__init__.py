"""Turns recorded expressions into machine code, and runs that code on tiles of lines.

NumPy would take the whole field through memory once for each `+` and `*`. Here a few lines of the
grid are copied into a small block, a tile, and everything is done to them while they are in the
processor's cache. The main types are `Tiles`, the working space, and `CompiledCall`, a compiled
function together with its arguments.

Read program.py first, for those two. Then follow a formula on its way:

    recipe.py        numbers the nodes of its graph
    pointwise.py     writes the loop over a tile's points
    reader.py        writes the body of that loop, with the help of rounding.py
    elementary.py    has the code for each function, with the help of series.py
    emitter.py       collects the instructions as text, in the language of LLVM
    machine_code.py  has LLVM compile that text for the processor in host.py
    cache.py         keeps the result for the next run

listing.py and interpreter.py serve the two debugging switches in switches.py. moves.py copies lines
into and out of tiles, and prefetching.py asks for them ahead of time. vectors.py has sums over
whole arrays. calls.py chains operations, updates.py keeps their arguments up to date, and
scalars.py hands single numbers from one to the next.
"""
