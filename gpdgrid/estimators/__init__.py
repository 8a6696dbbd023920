"""The ways to choose a threshold and fit the tail above it.

`paper` and `regional` are the paper's method, alone and pooled. `design` is the design method.
`lmoments` fits annual maxima instead, and so needs no threshold.
`trends`, `across_durations` and `bootstrap` serve them all. Their tuned numbers are in
`core/constants.py`.
"""
