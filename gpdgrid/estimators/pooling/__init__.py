"""Sharing the tail between neighbours, in two passes over the data.

1. `summary` condenses each site into one short row of numbers.
2. Between the passes, `donors` keeps a bounded table of those rows, and `tuning` chooses the radius
   on left-out years. `trend_regions` does both for a trend.
3. In the second pass, `neighbourhood` adds up the rows around each site for an estimator, which
   blends them with the site's own by `shrinkage` and `local_scale`.

`fitting/pooled_passes.py` lays these out for xarray and Dask.
"""
