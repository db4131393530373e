"""A time of flight, on a box that grows with the cloud.

A `Release` says what is left of a model once its traps are off, and refuses what cannot fly. A
`Flight` then steps the wave function; flight.py explains the method, and is the file to read first.
The `GrowingBox` follows the cloud, `FlyingTerms` are the model's terms as they look from that box,
and `FrozenAxes` are those that the grid lacks, along which a flat or thin gas spreads too.
"""
