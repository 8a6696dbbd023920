"""The agencies' method: a GEV fitted to annual maxima by L-moments, at one site or in a region.

It follows Hosking and Wallis (1997), *Regional Frequency Analysis*; docs/method.md describes it.
`moments` has the formulas, `regions` says which sites lend their maxima to which, `homogeneity`
checks those regions, and `estimator` puts them on the path that every fit takes.
"""
