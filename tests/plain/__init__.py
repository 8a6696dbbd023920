"""Slow, plain versions of the estimators, as docs/method.md states them.

They loop over sites, use NumPy and SciPy only, and import nothing from gpdgrid. Each constant
stands as a bare number, as it does in the doc, so that the two can be read side by side. They take
unrounded values of the whole year. `fitting.fit` puts the pieces together.
"""
