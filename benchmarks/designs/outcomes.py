"""Designs with an outcome, for its prediction by the covariates."""

from dataclasses import replace
from functools import partial

import numpy as np

from designs.parts import Drawn, Random, named
from rdtest_cli.commands.computed.outcome import with_prediction
from rdtest_cli.estimation.sample import Method, Sample


def with_predicted(sample: Sample, method: Method, random: Random) -> Sample:
    """The last covariate gives the outcome its noise, and so its dependence. It has an effect."""
    *columns, last = sample.covariates.values()
    columns = columns or [last]
    outcome = last + np.nansum(columns, axis=0) / len(columns) + (sample.running >= 0)
    outcome += random.normal(0, 0.5, len(outcome))
    sample = replace(sample, covariates=named(np.array(columns)))
    return with_prediction(sample, "y", outcome, "predicted", method)[0]


def independent(
    random: Random,
    rows: int,
    dim: int,
    slope: float,
    jump: float = 0.0,
    missing: float = 0.0,
    window: float = 0.0,
) -> Drawn:
    """Each covariate adds `slope` to the outcome, and lacks a share `missing` on the left alone."""
    x = random.normal(size=rows)
    z = random.normal(size=(dim, rows)) + jump * (x >= 0) + (not window) * np.tanh(x)
    outcome = slope * z.sum(axis=0) + 3 * (x >= 0) + random.normal(size=rows)
    z[(random.random(z.shape) < missing) & (x < 0)] = np.nan
    method = Method(window=(window, window) if window else None)
    return with_prediction(Sample(x, named(z)), "y", outcome, "predicted", method)[0], method


DESIGNS = {
    "valid: 4,000 rows, 20 covariates": partial(independent, rows=4000, dim=20, slope=0.3),
    "valid: 500 rows, 25 irrelevant covariates": partial(independent, rows=500, dim=25, slope=0),
    "valid: a window of 40 rows, 10 irrelevant covariates": partial(
        independent, rows=1000, dim=10, slope=0, window=0.05
    ),
    "valid: 5 covariates, each half missing on the left": partial(
        independent, rows=4000, dim=5, slope=1, missing=0.5
    ),
    "4,000 rows; 20 covariates each jump by 0.08": partial(
        independent, rows=4000, dim=20, slope=0.3, jump=0.08
    ),
    "the same, but they are irrelevant": partial(
        independent, rows=4000, dim=20, slope=0, jump=0.08
    ),
}
