"""From series of values to what an estimator sees: the exceedances of candidate thresholds."""
