"""Numbers that may be codes for a missing value, and the marks that settle them."""

import re
import shlex

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, design, effect, names, run

import rdtest_cli
from rdtest_cli import InputError
from rdtest_cli.data.columns.missing_codes import suspected_codes

FRAME = design(400)
AGE = (40 + 5 * FRAME["a"]).round()
ROW = pl.int_range(pl.len())


def with_codes(values, *marks):
    values = np.array(values, dtype=float)
    for k, mark in enumerate(marks):
        values[k::40] = mark
    return values


def answers(call):
    """The two values of --na-values that a refusal offers."""
    with pytest.raises(InputError, match="looks like a code") as refusal:
        call()
    flags = re.findall(r"add (.*?)\.(?: If|$)", str(refusal.value))
    return [shlex.split(flag)[0].removeprefix("--na-values=") for flag in flags]


def found(values):
    values = np.array(values, dtype=float)
    suspect = suspected_codes("z", values, values.min(), values.max())
    return [*map(float, suspect.codes)] if suspect else []


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        (AGE, [-999]),
        (AGE, [-99, 9999]),
        (AGE, [997, 998, 999]),
        (AGE / 7, [999.9]),
        (AGE % 2, [9]),
        (AGE % 5 + 1, [-9, -8]),
        (AGE % 11, [-9, -8, -2, -1]),
        (1e4 * FRAME["a"].exp(), [-99]),
    ],
)
def test_codes_are_refused_until_the_user_says_what_they_are(values, marks):
    frame = FRAME.with_columns(z=with_codes(values, *marks))
    clean = frame.with_columns(pl.when(~pl.col("z").is_in([*map(float, marks)])).then("z"))
    for use in {"covariates": "z"}, {"controls": "z"}, {"covariates": "y", "derive": "y = z + a"}:
        missing, real = answers(lambda use=use: run(frame, **use))
        assert (missing, real) == (",".join(f"z={mark}" for mark in marks), "z=none")
        assert_same_numbers(run(frame, **use, na_values=missing), run(clean, **use))
        assert "missing" not in codes(run(frame, **use, na_values=real).notes)
        kept = run(frame, **use, where=f"z NOT IN ({','.join(map(str, marks))})")
        assert kept.input.rows_used == 400 - 10 * len(marks)


@pytest.mark.parametrize("role", ["outcome", "treatment", "weights", "covariates"])
def test_an_effect_asks_of_each_column_that_it_uses(role):
    real = 1 + FRAME["c"] + (FRAME["x"] >= 0)
    frame = FRAME.with_columns(z=with_codes(real, 999), clean=with_codes(real, np.nan))
    use = {"outcome": "a", role: "z"}
    missing, _ = answers(lambda: effect(frame, **use))
    wanted = effect(frame, **use | {role: "clean"}).effects[0].estimate
    assert effect(frame, **use, na_values=missing).effects[0].estimate == wanted


def test_all_columns_are_asked_about_at_once_whatever_their_names():
    odd = ["net, gross", "a=b", "it's"]
    frame = FRAME.with_columns(pl.Series(name, with_codes(AGE, -99)) for name in odd)
    missing, real = answers(lambda: run(frame, odd))
    assert [note.names[0] for note in run(frame, odd, na_values=missing).notes] == odd
    assert not run(frame, odd, na_values=real).notes


@pytest.mark.parametrize("stored", [float(np.float32(999.9)), 999.90002])
def test_the_advice_finds_a_code_that_was_once_in_single_precision(stored):
    frame = FRAME.with_columns(z=with_codes(AGE, stored))
    missing, _ = answers(lambda: run(frame, "z"))
    assert "in 10 rows" in run(frame, "z", na_values=missing).notes[0].message


def test_a_checks_file_gets_its_answer_as_a_key(tmp_path):
    FRAME.with_columns(z=with_codes(AGE, -99, 999)).write_csv(tmp_path / "d.csv")
    text = 'data = "d.csv"\nrunning = "x"\ncovariates = ["z"]\n[[check]]\nname = "Main"\n'
    (path := tmp_path / "checks.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        rdtest_cli.run(path)
    path.write_text(text + re.search(r"na_values = \[.*?\]", str(refusal.value))[0])
    assert "in 20 rows" in rdtest_cli.run(path).notes[0].message


def test_codes_in_rows_that_are_dropped_anyway_are_not_asked_about():
    frame = FRAME.with_columns(z=with_codes(AGE, -99), x=with_codes(FRAME["x"], np.nan))
    assert run(frame, "z").input.rows_used == 390


@pytest.mark.parametrize(
    ("real", "marks"),
    [
        (range(11), [-9, -1]),
        (range(11), [-9, -8]),
        (range(11), [-8, -2, -1]),
        (range(1, 6), [-9, -8, -7, -2, -1]),
        (range(1, 8), [-9, -8, -5, -4, -1]),
        (range(18, 90), [-9, -1, 999]),
        (range(0, 90_000, 500), [-99, -8, -1]),
        ([1, 2], [-9, -1]),
        # These scales have negative values of their own.
        ([-1, 0, 1], [-9]),
        (range(-2, 3), [-9, -8]),
        (range(-5, 6), [-9]),
        (range(-10, 11), [-88, -77, -66]),
    ],
)
def test_survey_codes_are_told_from_the_scale_beside_them(real, marks):
    assert found([*real, *marks] * 5) == marks


def test_ordinary_columns_have_no_codes():
    random = np.random.default_rng(0)
    for _ in range(200):
        for values in (
            random.integers(0, 100, 300),
            random.integers(-9, 10, 300),
            random.integers(-9, 40, 300),
            random.integers(-1, 2, 300),
            random.integers(-1, 11, 300),
            3 * random.integers(-3, 6, 300),
            random.choice([-9, -3, -1, 0, 1, 3, 9], 300),
            random.poisson(3, 300),
            random.geometric(0.5, 300),
            random.lognormal(2, 1, 300).round(),
            np.minimum(random.lognormal(6, 1, 300).round(), 999),
            random.normal(0, 3, 300).round(),
            99 * random.integers(0, 2, 300),
        ):
            assert not found(values)


@pytest.mark.parametrize("derive", [[], ["s = x - 0.1"]])
def test_a_far_code_in_the_score_gets_a_note(derive):
    frame = FRAME.with_columns(x=with_codes(FRAME["x"], 999))
    result = run(frame, derive=derive, running="s" if derive else "x")
    (note,) = [note for note in result.notes if note.code == "far_code"]
    assert ("--na-values=x=999" in note.message, result.warnings) == (True, ())


def test_a_code_that_lands_among_the_scores_is_asked_about():
    inside = with_codes(FRAME["x"] >= 0, -9)
    frame = FRAME.with_columns(inside=inside, km=pl.col("x").abs()).drop("x")
    assert answers(lambda: run(frame, derive="x = IF(inside = 1, km, -km)"))[0] == "inside=-9"
    marks = FRAME.with_columns(x=with_codes((FRAME["x"] * 20 + 20).clip(0).round(), -9))
    assert answers(lambda: run(marks, cutoff=10))[0] == "x=-9"


MARKS = design(3000).with_columns(x=(15 * pl.col("x")).round(), z=with_codes(np.arange(3000), -9))


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_mark_for_all_columns_never_deletes_ordinary_scores(tmp_path, form):
    getattr(MARKS, f"write_{form}")(path := tmp_path / f"d.{form}")
    for score in {}, {"derive": "s = x + 0.5", "running": "s"}:
        with pytest.raises(InputError, match=r"ordinary value of 'x'.*COLUMN=-9"):
            run(path, "z", na_values=-9, **score)
    for marks in "z=-9", "Z = -9", "-9,x=none":
        assert run(path, "z", na_values=marks).input.rows_used == 3000
    assert run(path, "z", na_values="-9,x=-9").input.rows_used == (MARKS["x"] != -9).sum()


@pytest.mark.parametrize("code", [-1, -9, 999])
def test_a_mark_for_all_columns_drops_scores_that_are_codes(code):
    frame = MARKS.with_columns(x=with_codes((MARKS["x"] + 40).clip(0), code))
    assert run(frame, cutoff=40, na_values=code).input.rows_used == 3000 - 75


def test_a_mark_for_one_column_leaves_the_others_alone():
    words = pl.when(ROW % 3 == 0).then(pl.lit("refused")).otherwise(pl.lit("<=5"))
    frame = FRAME.with_columns(p=pl.when(ROW % 2 == 0).then(words).otherwise(pl.lit("some")))
    frame = frame.with_columns(q="p")
    tested = names(run(frame, "p,q", na_values="p=refused"))[1:]
    assert tested == ["p=<=5", "p=some", "q=<=5", "q=refused", "q=some"]
    assert names(run(frame, "q", na_values="<=5"))[1:] == ["q=refused", "q=some"]


def test_a_mark_for_a_column_that_is_not_there_is_refused():
    with pytest.raises(InputError, match=r"no column 'agee'. Did you mean 'age'"):
        run(FRAME.with_columns(age=AGE), na_values="agee=-9")
