"""The pretest analysis in the toy design of the paper's Appendix E, for docs/method/pretest.md."""

import numpy as np
import polars as pl

import rdtest_cli

ROWS, SAMPLES = 3000, 50
BETA = [-0.05, 0.1, 0.2, -0.1]


def biases(seed: int, direction: str) -> tuple[float, float]:
    random = np.random.default_rng(seed)
    z = random.normal(size=(ROWS, len(BETA)))
    y = random.normal(size=ROWS) + z @ BETA
    frame = pl.DataFrame(z).with_columns(x=random.uniform(-1, 1, ROWS), y=y)
    result = rdtest_cli.pretest(
        frame, running="x", outcome="y", covariates="*", direction=direction
    )
    assert result.conditional_bias is not None
    return result.unconditional_bias, result.conditional_bias


if __name__ == "__main__":
    for direction in "equal", "adverse":
        before, after = np.array([biases(seed, direction) for seed in range(SAMPLES)]).T
        shrunk = np.count_nonzero(np.abs(after) < np.abs(before))
        print(
            f"| `{direction}` | {before.mean():.3f} | {after.mean():.3f} | {shrunk} of {SAMPLES} |"
        )
