"""`fit` and `ladder`: the pipeline of one batch of sites, and its run under `apply_ufunc`."""
