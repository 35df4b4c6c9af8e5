"""A change has one address: an option, a statistic or a name is written once."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import pytest
from helpers import ROOT, design, run

import rdtest_cli
from rdtest_cli.cli.delivery import Delivery
from rdtest_cli.cli.entries import COMMANDS
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.inference.equivalence import RULES
from rdtest_cli.inference.statistics import STATISTICS, statistic_named
from rdtest_cli.options import choices
from rdtest_cli.options.declaration import declared
from rdtest_cli.simulation.presets import PRESETS


@pytest.mark.parametrize("command", COMMANDS)
def test_flags_keywords_and_checked_options_agree(cli, command):
    listed = re.findall(r"^  (?:-\w, )?--([\w-]+)", cli(command, "--help").out, re.MULTILINE)
    flags = {name.replace("-", "_") for name in listed}
    flags -= {"help", *(option.name for option in declared(Delivery))}
    keywords = set(inspect.signature(getattr(rdtest_cli, command)).parameters) - {"data", "path"}
    assert flags == keywords == {option.name for option in declared(COMMANDS[command].options)}


def test_a_type_checker_sees_the_keywords(tmp_path):
    (tmp_path / "script.py").write_text(
        "import rdtest_cli\n"
        "p: float = rdtest_cli.test(data='d.csv', running='x', covariates='a', draws=99).p_value\n"
        "rdtest_cli.test('d.csv', kernal='uniform')\n"
        "rdtest_cli.pretest('d.csv', order='two')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"script.py:(\d): error", found) == ["3", "4"]
    assert 'did you mean "kernel"' in found


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(TypeError, match="Did you mean 'kernel'"):
        run(design(), kernal="uniform")


def test_the_names_that_help_shows_are_those_of_the_tables():
    assert tuple(map(tuple, (KERNELS, RULES, PRESETS))) == (
        choices.KERNELS,
        choices.RULES,
        choices.PRESETS,
    )


def test_an_unknown_statistic_raises():
    with pytest.raises(LookupError, match="no statistic 'sidak'"):
        statistic_named("sidak")


def test_a_statistic_needs_only_its_entry(monkeypatch):
    sidak = replace(
        STATISTICS["bonferroni"],
        name="sidak",
        title="Sidak",
        p_value=lambda on: 1 - (1 - on.smallest_p_value) ** on.count,
    )
    monkeypatch.setitem(STATISTICS, "sidak", sidak)
    result = run(design(), compare=True)
    assert result.tests["sidak"].p_value == 1 - (1 - result.tests["naive"].p_value) ** 3
    assert "Sidak" in repr(result)


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in ROOT.glob("rdtest_cli/**/*.py"))
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
