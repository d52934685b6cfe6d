"""Estimation on plain arrays: targets, cross-validation, `beta`, bands and draws.

A table is a row of `counts` on the cells of an order. Its `measure` holds the size of each cell:
1 by default, and 0 for an impossible one. SciPy is imported where it is used.
"""
