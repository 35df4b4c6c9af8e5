"""Which designs get a warning."""

import numpy as np
import polars as pl
import pytest
from helpers import design, names, run

from rdtest_cli import NotEstimableError

ROW, X = pl.int_range(pl.len()), pl.col("x")
FRAME = design()


def noise(n, d):
    random = np.random.default_rng(0)
    return pl.DataFrame(random.normal(size=(n, d + 1)), ["x", *(f"z{k}" for k in range(d))])


@pytest.mark.parametrize(
    ("code", "frame", "options"),
    [
        ("mass_points", design(2000, decimals=2), {"ties": "ignore"}),
        ("few_scores", design(2000, decimals=1), {"bandwidth": 0.6, "ties": "ignore"}),
        ("few_rows", FRAME, {"bandwidth": 0.05}),
        ("few_clusters", FRAME.with_columns(g=ROW % 8), {"cluster": "g"}),
        ("rare_value", FRAME.with_columns(b=ROW % 100 == 0), {"bandwidth": 1}),
        (
            "negative_density",
            FRAME.with_columns(x=(ROW / 400 - 0.999).cbrt()),
            {"density_order": 1},
        ),
        ("many_covariates", noise(500, 25), {"covariates": "z*", "like_rdrobust": True}),
    ],
)
def test_warnings_have_a_code_and_a_suggestion(code, frame, options):
    (warning,) = [item for item in run(frame, **options).warnings if item.code == code]
    assert any(word in warning.message for word in ("--", "rdtest", "Merge"))
    with pytest.raises(NotEstimableError, match="--strict"):
        run(frame, strict=True, **options)


def test_ordinary_designs_get_no_warning():
    assert not run(FRAME, "a,b,c").warnings
    assert len(names(run(noise(1000, 12), "z*", strict=True))) == 13
    assert not run(noise(500, 25), "z*", small_sample=True).warnings
