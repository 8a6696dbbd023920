"""`fit` and `ladder`: the pipeline of one batch of sites, and its run under `apply_ufunc`.

To follow a fit, read `api`, then `plan` (what is settled before any value is read), `pipeline`
(what happens to each batch) and `labelling`. `sitewise` and `pooled_passes` only carry the batches.
"""
