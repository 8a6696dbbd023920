"""Levels between sites: the variogram, kriging, and the places that get a level."""
