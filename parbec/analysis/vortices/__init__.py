"""Finds where the phase winds: points in 2D, connected lines in 3D."""
