"""Sharing the tail between neighbours, in two passes over the data.

`summary` condenses each site; `donors` gathers a bounded set of those summaries and tunes the
pooling on left-out years; `estimate` then fits each site with its neighbours' help. `passes` lays
the three out for xarray and Dask.
"""
