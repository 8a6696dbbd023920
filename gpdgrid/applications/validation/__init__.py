"""Does a method work on the user's own data? docs/method.md has the formulas, under "Validation".

`api.validate` takes these steps, each in a module of its own:

1. `site_sample` cuts a large map down to some patches.
2. `trial` fits each method again with some years, or some gauges, left out.
3. `scores` sets those levels against the annual maxima that were left out.
4. `verdict` says what the scores mean.

A *case* is one site in one year. Arrays of cases are (duration, period, year, site), where a fit
without durations has one.
"""
