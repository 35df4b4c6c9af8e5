"""The row filter keeps the rows that plain Python keeps, in every format, or it refuses."""

import datetime
import decimal
import math
import operator
from functools import cache

import numpy as np
import polars as pl
import pyreadstat
import pytest
from helpers import assert_same_numbers, design, run
from hypothesis import given, settings
from hypothesis import strategies as st

import rdtest_cli
from rdtest_cli import InputError
from rdtest_cli.data.loading import load
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options

FRAME = design()
ROW = pl.int_range(pl.len())
START = datetime.date(2013, 12, 20)


@pytest.mark.parametrize("through_csv", [False, True])
def test_where(tmp_path, through_csv):
    frame = FRAME.with_columns(
        Year=2000 + ROW % 5,
        state=pl.when(ROW % 7 > 0).then(pl.lit("Ohio")).otherwise(pl.lit("Utah")),
        open=ROW % 11 > 0,
        day=pl.date(2020, 1, 1 + ROW % 20),
        size=pl.when(ROW % 13 > 0).then(1.0).otherwise(float("nan")),
    )
    frame.write_csv(tmp_path / "d.csv")
    where = "year > 2000 AND state = 'Ohio' AND open AND day > DATE '2020-01-02' AND size > 0"
    kept = frame.filter(ROW % 5 > 0, ROW % 7 > 0, ROW % 11 > 0, ROW % 20 > 1, ROW % 13 > 0)
    result = run(tmp_path / "d.csv" if through_csv else frame, where=where)
    assert (result.input.rows, result.input.rows_used) == (800, len(kept))
    assert_same_numbers(result, run(kept))


def test_errors_point_into_the_unfiltered_data():
    frame = FRAME.with_columns(pl.col("a").cast(str), keep=ROW >= 10)
    frame[3, "a"] = "ignored"
    frame[20, "a"] = "oops"
    with pytest.raises(InputError, match="'oops' on row 21"):
        run(frame, where="keep")


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("a >", "Write SQL"),
        ("aa > 1", "Did you mean 'a'"),
        ("a + 1", "no condition"),
        ("a > 99", "No row meets"),
        ("a = 'text'", "Cannot apply"),
        ("1 = 1", "names no column"),
    ],
)
def test_unusable_filters(where, words):
    with pytest.raises(InputError, match=words):
        run(FRAME, where=where)


def people(rows=60):
    random = np.random.default_rng(0)

    def some(*values):
        return [values[k] for k in random.integers(len(values), size=rows)]

    return pl.DataFrame(
        {
            "x": [-1, 1, *range(2, rows)],
            "age": some(*range(20, 125, 15), None),
            "share": some(0.1, 0.2, 0.3, 0.7, 1.125, None),
            "state": some("Ohio", "Iowa", "O'Hara", None),
            "open": some(True, False),
            "joined": some(*(START + datetime.timedelta(days) for days in range(0, 30, 6)), None),
        }
    )


PEOPLE = people()
WRITERS = {
    "csv": pl.DataFrame.write_csv,
    "parquet": pl.DataFrame.write_parquet,
    "feather": pl.DataFrame.write_ipc,
    "xlsx": lambda frame, path: frame.with_columns(PEOPLE["share"]).write_excel(path),
    "sav": lambda frame, path: pyreadstat.write_sav(frame.with_columns(PEOPLE["share"]), path),
    "dta": lambda frame, path: (
        frame.to_pandas()
        .fillna({"state": ""})
        .to_stata(path, write_index=False, convert_dates={"joined": "td"})
    ),
}


def kept(data, where, **options):
    """The rows that are kept, by their score. The first two always are, for the two sides."""
    options = Options(running="x", where=f"x < 2 OR ({where})", **options)
    return [int(x) for x in load(data, options, Notices()).sample.running[2:]]


def wanted(holds):
    return [row["x"] for row in PEOPLE.rows(named=True)[2:] if holds(row)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")

    @cache
    def save(form, whole, fraction):
        path = folder / f"{whole}-{fraction}.{form}"
        WRITERS[form](PEOPLE.cast({"age": whole, "share": fraction}), path)
        return path

    return save


COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
    "<>": operator.ne,
}
VALUES = {
    "age": st.sampled_from([35, 50, 64.5, 110]),
    "share": st.sampled_from([0.1, 0.3, 0.7, 1.125]),
    "state": st.sampled_from(["Ohio", "O'Hara", "Maine"]),
    "joined": st.sampled_from([START + datetime.timedelta(days) for days in (6, 12, 13)]),
}


def literal(value):
    if isinstance(value, datetime.date):
        return f"DATE '{value}'"
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)


@st.composite
def comparisons(draw):
    """The SQL, and a function of a row that gives True, False, or None for unknown."""
    name, sign = draw(st.sampled_from(list(VALUES))), draw(st.sampled_from(list(COMPARE)))
    a, b = draw(VALUES[name]), draw(VALUES[name])
    forms = [
        (f"{name} {sign} {literal(a)}", lambda v: COMPARE[sign](v, a)),
        (f"{literal(a)} < {name} <= {literal(b)}", lambda v: a < v <= b),
        (f"{name} BETWEEN {literal(a)} AND {literal(b)}", lambda v: a <= v <= b),
        (f"{name} NOT IN ({literal(a)}, {literal(b)})", lambda v: v not in (a, b)),
    ]
    if name == "age":
        forms.append((f"age * 2 + age {sign} 150", lambda v: COMPARE[sign](3 * v, 150)))
        edge = draw(st.sampled_from([35, 50, 110])) / 100
        forms.append((f"age / 100 {sign} {edge}", lambda v: COMPARE[sign](v / 100, edge)))
    text, holds = draw(st.sampled_from(forms))
    return draw(
        st.sampled_from(
            [
                *[(text, lambda row: None if row[name] is None else holds(row[name]))] * 4,
                (f"{name} IS NULL", lambda row: row[name] is None),
                ("open", lambda row: row["open"]),
                ("open = 0", lambda row: not row["open"]),
            ]
        )
    )


def joined(word, left, right):
    decisive = word in ("OR", "|")

    def holds(row):
        both = left[1](row), right[1](row)
        return decisive if decisive in both else None if None in both else not decisive

    return f"({left[0]} {word} {right[0]})", holds


def negated(word, part):
    return f"{word}({part[0]})", lambda row: None if part[1](row) is None else not part[1](row)


conditions = st.recursive(
    comparisons(),
    lambda parts: (
        st.builds(joined, st.sampled_from(["AND", "OR", "&", "|"]), parts, parts)
        | st.builds(negated, st.sampled_from(["NOT ", "!", "~"]), parts)
    ),
    max_leaves=4,
)


@settings(max_examples=80)
@given(
    conditions,
    st.sampled_from([pl.Int8, pl.UInt8, pl.Int16, pl.Int64, pl.Float64]),
    st.sampled_from([pl.Float32, pl.Float64]),
)
def test_every_format_keeps_the_rows_that_python_does(saved, condition, whole, fraction):
    where, holds = condition
    for form in WRITERS:
        assert kept(saved(form, whole, fraction), where) == wanted(holds), form


def half_up(value, unit):
    units = decimal.Decimal(repr(value)) / decimal.Decimal(unit)
    return float(units.quantize(1, decimal.ROUND_HALF_UP) * decimal.Decimal(unit))


NUMBERS = [*range(1, 400), 1000, 10**15, *(k / 1000 for k in range(-2995, 3000, 30))]
ARITHMETIC = {
    "v / {k}": lambda v, k: v / k,
    "v / ({k} / 10)": lambda v, k: v / (k / 10),
    "{k} / v": lambda v, k: k / v,
    "v % {k}": lambda v, k: v % k,
    "MOD(v, {k} / 10)": lambda v, k: v % (k / 10),
    "v * 0.1 + {k}": lambda v, k: v * 0.1 + k,
    "LOG10(ABS(v))": lambda v, k: math.log10(abs(v)),
    "LOG(ABS(v), 10)": lambda v, k: math.log10(abs(v)),
    "LOG(ABS(v), {k})": lambda v, k: math.log2(abs(v)) if k == 2 else math.log(abs(v), k),
    "LOG2(ABS(v))": lambda v, k: math.log2(abs(v)),
    "LN(ABS(v))": lambda v, k: math.log(abs(v)),
    "POWER(ABS(v), {k} / 10)": lambda v, k: abs(v) ** (k / 10),
    "CBRT(v) + SQRT(ABS(v)) + SIN(v)": lambda v, k: math.cbrt(v) + math.sqrt(abs(v)) + math.sin(v),
    "ROUND(v / 2)": lambda v, k: half_up(v / 2, "1"),
    "ROUND(v, 2)": lambda v, k: half_up(v, "0.01"),
    "ROUND(v, -1)": lambda v, k: half_up(v, "10"),
    "ROUND(v, 0.01)": lambda v, k: half_up(v, "0.01"),
    "ROUND(v, 2.5)": lambda v, k: half_up(v, "2.5"),
    "v - SUM(v)": lambda v, k: v - math.fsum(NUMBERS),
    "v - AVG(v)": lambda v, k: v - math.fsum(NUMBERS) / len(NUMBERS),
}


@pytest.mark.parametrize("form", ARITHMETIC)
@settings(max_examples=5)
@given(st.sampled_from([2, 3, 7, 11, 49, 100]))
def test_every_row_lies_on_the_boundary_that_python_gives(form, k):
    results = [float(ARITHMETIC[form](v, k)) for v in NUMBERS]
    rows = {"x": [-1, *range(1, len(NUMBERS))], "v": [*map(float, NUMBERS)], "w": results}
    assert kept(rows, f"{form.format(k=k)} = w") == rows["x"][2:]


def test_days_between_dates_are_whole():
    rows = {"x": [-1, *range(1, 900)], "d": [START + datetime.timedelta(n) for n in range(900)]}
    assert kept(rows, f"d - DATE '{START}' = x") == rows["x"][2:]


@pytest.mark.parametrize("form", WRITERS)
def test_a_column_is_spelt_alike_in_every_format(saved, form):
    path = saved(form, pl.Int64, pl.Float64)
    assert kept(path, "age LIKE '_5'") == wanted(lambda row: row["age"] in (35, 65, 95))
    assert kept(path, "LENGTH(age) = 3") == wanted(lambda row: row["age"] == 110)
    assert kept(path, "joined LIKE '2014-%'") == kept(path, "YEAR(joined) = 2014")


@pytest.mark.parametrize(
    ("where", "holds"),
    [
        (
            "age > 30 & age < 70 | state == 'Ohio'",
            lambda r: 30 < (r["age"] or 0) < 70 or r["state"] == "Ohio",
        ),
        (
            "!missing(age) & inlist(age, 20, 35) & share ~= 0.1",
            lambda r: r["age"] in (20, 35) and r["share"] not in (0.1, None),
        ),
        ("state LIKE 'O%' AND state NOT ILIKE '_HIO'", lambda r: r["state"] == "O'Hara"),
        ("state ~ '^I' OR state !~ 'a'", lambda r: r["state"] in ("Iowa", "Ohio")),
        ("UPPER(SUBSTR(state, 1, 2)) || 'x' = 'OHx'", lambda r: r["state"] == "Ohio"),
        (
            "EXTRACT(YEAR FROM joined) = 2014 AND MONTH(joined) = 1",
            lambda r: r["joined"] and r["joined"].year == 2014,
        ),
        ("joined + INTERVAL '12 days' = '2014-01-01'", lambda r: r["joined"] == START),
        ("joined - DATE '2013-12-20' = 6", lambda r: r["joined"] == START + datetime.timedelta(6)),
        ("ABS(x - 30) <= 2 AND x % 2 = 0", lambda r: r["x"] in (28, 30, 32)),
        ("CASE WHEN open THEN age ELSE -1 END > 60", lambda r: r["open"] and (r["age"] or 0) > 60),
        ("COALESCE(age, 0) = 0 AND open IS TRUE", lambda r: r["age"] is None and r["open"]),
        (
            "CAST(share AS INT) = 1 OR age::TEXT = '20'",
            lambda r: r["share"] == 1.125 or r["age"] == 20,
        ),
        ("(age > 50) IS NOT TRUE", lambda r: (r["age"] or 0) <= 50),
        ("'Ohio' = 'Oh' || SUBSTR(state, 3)", lambda r: r["state"] == "Ohio"),
        ("age IS DISTINCT FROM 2.0e1", lambda r: r["age"] != 20),
        (
            "x > AVG(x) AND \"Age\" IN ('20', '35')",
            lambda r: r["x"] > 29.5 and r["age"] in (20, 35),
        ),
        ("age NOT IN (20, NULL) OR x IN (-3, 7)", lambda r: r["x"] == 7),
        (" OR ".join(f"x = {3 * k}" for k in range(900)), lambda r: r["x"] % 3 == 0),
        (f"x IN ({', '.join(str(2 * k) for k in range(5000))})", lambda r: r["x"] % 2 == 0),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_the_listed_constructs(saved, where, holds):
    assert (
        kept(saved("csv", pl.Int64, pl.Float64), where)
        == kept(PEOPLE, where)
        == wanted(holds)
        != []
    )


@pytest.mark.parametrize(
    "name", ["date", "order", "end", "left", "vote.share", "current_date", "âge", "index"]
)
def test_any_word_may_name_a_column(name):
    assert kept(PEOPLE.rename({"age": name}), f"{name} = 20") == wanted(
        lambda row: row["age"] == 20
    )


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_long_identifiers_and_codes_stay_apart(tmp_path, form):
    frame = PEOPLE.with_columns(id=10**17 + ROW, code=pl.Series(["01", "1", "1.0"] * 20))
    WRITERS[form](frame, path := tmp_path / f"d.{form}")
    assert kept(path, "id = 100000000000000005") == [5]
    assert kept(path, "id IN (100000000000000005, 100000000000000007) OR id % 100 = 9") == [5, 7, 9]
    assert kept(path, "id - 1 > 100000000000000057") == [59]
    assert kept(path, "code = '01'") == list(range(3, 60, 3))


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("joined > 2014", "DATE '2010-09-01'"),
        ("joined > 2014-01-01", "DATE '2010-09-01'"),
        ("age > 2014-01-01", "DATE '2010-09-01'"),
        ("joined > '1/2/2014'", "DATE '2010-09-01'"),
        ("age > 30k", "digits alone"),
        ("age > 30 years", "Write SQL"),
        ("age > 30 --5", "comments"),
        ("age < .", "IS NOT NULL"),
        ("age ^ 2 > 4", "POWER"),
        ('state == "Ohio"', "single quotes: 'Ohio'"),
        ("state > 3", "is text, not a number|is a number, not text"),
        ("age > 3 || age < 9", "OR"),
        ("state != 'x||' || state != 'y'", r"Write: .*state != 'x\|\|' OR state != 'y'"),
        ("open || state != 'y'", "OR"),
        ("age == 20 | 1", r"Write: age IN \(20, 1\)"),
        ("age != 20 & 35", r"Write: age NOT IN \(20, 35\)"),
        ("age > 1 IS NOT TRUE", r"parentheses: \(age > 1\)"),
        ("open AND age = x IS NULL", r"parentheses: \(age = x\)"),
        ("LEFT(state, 1.5) = 'O'", "whole number"),
        ("open = age > 3", "two ways"),
        ("NOT age", "no condition"),
        ("LOWR(state) = 'a'", "Did you mean LOWER"),
        ("ROUND() > age", "does not take 0 arguments"),
        ("state ~ '('", "Cannot apply"),
    ],
)
def test_slips_are_refused_with_their_mend(where, words):
    with pytest.raises(InputError, match=words):
        kept(PEOPLE, where)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("a IN (SELECT a FROM read_csv('secret.csv'))", "subquery"),
        ("a IN (FROM 'secret.csv')", "--where"),
        ("a IN secret", "not supported"),
        ("read_csv('secret.csv') > a", "no function"),
        ("a = 1 OR " * 1000 + "a = 2", "IN"),
        ("a = 1 OR " * 10_000 + "a = 2", "limit is 999"),
        ("(" * 5000 + "a" + ")" * 5000, "Cannot apply"),
        ("a + " * 5000 + "a > 1", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_these_are_refused_before_the_file_is_opened(where, words):
    with pytest.raises(InputError, match=words):
        run("no such file.csv", where=where)


@pytest.mark.parametrize("name", ["any", "if", "prior", "sum"])
def test_a_column_may_have_the_name_of_a_function(name):
    data = {"x": np.linspace(-1, 1, 400) ** 3, name: np.arange(400) % 4}
    result = rdtest_cli.test(data, running="x", where=f"{name} > 0 AND SUM({name}) > 0")
    assert result.input.rows_used == 300
