"""The terms that multiply psi by a real potential, one in each file."""
