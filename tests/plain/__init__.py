"""Slow, plain estimators, written from docs/method.md alone and without sight of gpdgrid.

Each module follows a section of that page, and constants are bare numbers as they are there.
Values are taken to be unrounded, and to be observed all the year round.
"""
