"""From a `Sample` to its `Estimates`. Each folder imports only from those below it:

groups, differences, estimate   the whole sample, or group by group
randomization                   differences of means in a window
covariates, density             jumps and their bandwidths
variance                        which rows are independent, and what follows for a jump
fits                            regressions: loadings and residuals
score                           sides, grids, ties and cells; it sees no covariate
estimates, provenance, sample   what comes out, how it was estimated, and what goes in
keys                            the names of components and groups

Every estimate is a weighted sum Σ Wᵢzᵢ of the rows. Wᵢ is row i's *loading*, and the loading times
the row's residual is its *influence*. Products of influences add up to the covariances.

A *component* is what is tested for a jump: the density, or a covariate. In arrays' shapes, d counts
the columns that are fitted together, and k the components. A side's rows are sorted by their
distance from the cutoff, so a window is always its *first rows*.
"""
