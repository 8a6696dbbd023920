"""Levels between sites: the variogram, kriging, and the places that get a level.

`surfaces.interpolate` takes these steps, each in a module of its own:

1. `layout` arranges a result as maps, one for each member and return period.
2. `targets` chooses the places, and `drift` finds what levels follow there and at the sites.
3. `site_errors` says how uncertain each site's level is.
4. `maps` takes one map at a time: it fits a `variogram`, does the `kriging`, and checks the
   outcome by `cross_validation`.
5. `surface_dataset` labels the maps.

`points.levels_at` reads a grid's own cell (`grid_points`) or kriges a network (`network_points`).

A *site* has fitted levels and a *place* is to get them. A *point* is the position of either, as
x, y and z in km from the Earth's centre. Distances are thus chords through the Earth, which keeps
every covariance valid on the sphere and makes the date line and the poles ordinary places.
"""
