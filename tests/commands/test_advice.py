"""Advice is spelt for whoever made the call. It can be pasted, and then works."""

import re
import shlex
import tomllib

import polars as pl
import pytest
from helpers import design, run

import rdtest_cli
from rdtest_cli import InputError, threads
from rdtest_cli.advice import CHECKS_FILE, PYTHON, SHELL, as_typed, flag, spelt_for

ROW = pl.int_range(pl.len())
ODD = 'the "true" age'
DAYS = pl.format("{}/{}/2020", 1 + ROW % 12, 1 + ROW // 12 % 12)
SLIPS = {
    "codes": (
        design().select("x", pl.when(ROW % 40 == 0).then(-999).otherwise("a").alias(ODD)),
        {"covariates": ODD},
        "na_values",
    ),
    "dates": (design().with_columns(x=DAYS), {"cutoff": "2020-07-01"}, "date_format"),
}
PASTED = {
    "shell": r"""'--KEY=[^']+'|--KEY[= ]\S*[^\s.,]""",
    "python": r'KEY=(\[".*?"\]|".*?")',
    "file": r'KEY = (\[".*?"\]|".*?")',
}


def advice_in(message, key, kind):
    name = key.replace("_", "-") if kind == "shell" else key
    return re.search(PASTED[kind].replace("KEY", name), message)[0]


@pytest.fixture(params=SLIPS)
def slip(request, tmp_path):
    frame, options, key = SLIPS[request.param]
    frame.write_csv(path := tmp_path / "d.csv")
    return path, {"running": "x", **options}, key


def test_in_the_shell(cli, slip):
    path, options, key = slip
    call = ["test", path, "--exit-zero", *(f"--{name}={value}" for name, value in options.items())]
    refused = cli(*call)
    assert refused.code == 2
    assert cli(*call, *shlex.split(advice_in(refused.err, key, "shell"))).code == 0


def test_in_python(slip):
    path, options, key = slip
    with spelt_for(PYTHON), pytest.raises(InputError) as refusal:
        rdtest_cli.test(path, **options)
    assert "--" not in str(refusal.value)
    pasted = eval(f"dict({advice_in(str(refusal.value), key, 'python')})")
    assert rdtest_cli.test(path, **options, **pasted).components


def test_in_a_checks_file(cli, slip):
    path, options, key = slip
    top = "".join(f"{name} = '{value}'\n" for name, value in {"data": "d.csv", **options}.items())
    (checks := path.with_name("c.toml")).write_text(f"{top}[[check]]\n")
    refused = cli("run", checks)
    assert refused.code == 2
    assert "--" not in refused.err
    checks.write_text(f"{top}[[check]]\n{advice_in(refused.err, key, 'file')}\n")
    assert cli("run", checks, "--exit-zero").code == 0


def test_every_kind_of_value_comes_back():
    values = {"where": "k < 4 AND s != 'it''s \\\"'", "no_density": True, "donut": 1e-5}
    values |= {"placebo_cutoffs": [-0.5, 2], "order": 0}
    with spelt_for(PYTHON):
        assert eval(f"dict({as_typed(**values)})") == values
    with spelt_for(CHECKS_FILE):
        assert tomllib.loads(as_typed(**values).replace(" and ", "\n")) == values
    with spelt_for(SHELL):
        words = shlex.split(as_typed(**values))
    assert words[:2] == ["--where", values["where"]]
    assert words[2:] == shlex.split("--no-density --donut 1e-05 --placebo-cutoffs=-0.5,2 --order 0")


def test_users_text_that_looks_like_a_flag_stays(tmp_path):
    design().write_csv(tmp_path / "d.csv")
    (path := tmp_path / "c.toml").write_text("data = 'd.csv'\nrunning = 'x --donut 2'\n[[check]]\n")
    with pytest.raises(InputError, match="`running`: there is no column 'x --donut 2'"):
        rdtest_cli.run(path)


def test_threads_spell_as_their_caller_does(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    assert [*threads.share(flag, ["by", "donut"])] == ["--by", "--donut"]
    assert threads.meanwhile(lambda: flag("by"), worth_it=True)() == "--by"


def test_a_report_in_python_advises_no_flag():
    with spelt_for(PYTHON):
        text = repr(run(design().with_columns(pl.col("a") + 3 * (pl.col("x") >= 0))))
    assert "bandwidth_scale=[0.5, 2]" in " ".join(text.split())
    assert not re.search("--[a-z]", text)
