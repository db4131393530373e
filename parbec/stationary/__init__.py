"""Ground states, and other stationary states.

Read solver.py first: `GroundStateSolver` leads from a model to its state, in these steps.

    envelope.py         the smooth shape of the cloud; self_bound.py adds a droplet or a soliton
    pattern_search.py   with a non-local term, the best of the guesses in patterns.py
    vortex_search.py    the best of the guesses in guesses.py and phases.py
    minimisers.py       the way down from there, helped by preconditioner.py and turning.py

Both searches run their trials through the `Search` of search.py, on a grid from coarse.py.
newton.py replaces the minimisers for a state that is no minimum. All of them work on a `Problem`
(problem.py), which gives the energy and its gradient at an `Iterate`, under the constraints that
populations.py makes of the user's `Shares`. existence.py refuses a model with no ground state.
"""
