"""From series of values to what an estimator sees: the exceedances of candidate thresholds.

`sample.Sample` is the product. It draws on `series` (the season's values), `top` (their sorted
upper part), `years`, `thresholds`, `rounding`, `declustering` and `spikes`. With durations,
`storms` first turns the steps into one series of storms for each.
"""
