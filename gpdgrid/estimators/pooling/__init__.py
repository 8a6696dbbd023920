"""Sharing the tail between neighbours, in two passes over the data.

`summary` condenses each site; `donors` gathers a bounded set of those summaries and tunes the
pooling on left-out years; `neighbourhood` adds them up for an estimator. `passes` lays the three
out for xarray and Dask.
"""
