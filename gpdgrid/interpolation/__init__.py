"""Levels between sites: the variogram, kriging, and the places that get a level.

`surfaces.interpolate` takes these steps, each in a module of its own:

1. `layout` arranges a result as plain arrays, by member, return period and site.
2. `targets` chooses the places, and `drift` finds what levels follow there and at the sites.
3. `curves` turns each site's curve into numbers to map, with the errors from `site_errors`.
   `quantities` does so for levels that have no curve.
4. `maps` takes one map at a time: it fits a `variogram`, and does the `kriging`.
5. `scores` judges the outcome by `cross_validation`, and `drift_cautions` passes on any doubt.
6. `surface_dataset` and `surface_statistics` label the maps, and `trend_maps` adds any trend.

`points.levels_at` reads a grid's own cell (`grid_points`) or kriges a network (`network_points`).

A *site* has fitted levels and a *place* is to get them. A *point* is the position of either, as
x, y and z in km from the Earth's centre. Distances are thus chords through the Earth, which keeps
every covariance valid on the sphere and makes the date line and the poles ordinary places.
"""
