import os

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import functools
import json
from dataclasses import dataclass
from importlib.resources import files

import jsonschema
import pytest
from hypothesis import HealthCheck, settings

import rdtest_cli
from rdtest_cli.advice import SHELL, spelt_for
from rdtest_cli.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("helpers")


SCHEMA = json.loads(files("rdtest_cli").joinpath("report.schema.json").read_text())


@pytest.fixture(scope="session", autouse=True)
def advice_is_spelt_for_the_shell():
    """Most tests call Python for its speed, and check the messages of the command line."""
    with spelt_for(SHELL):
        yield


@pytest.fixture(scope="session")
def validator():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    return jsonschema.Draft202012Validator(SCHEMA)


@pytest.fixture(scope="session", autouse=True)
def every_report_is_strict_json_and_meets_the_schema(validator):
    def checked(function):
        @functools.wraps(function)
        def call(*arguments, **keywords):
            result = function(*arguments, **keywords)
            validator.validate(json.loads(result.render("json")))
            return result

        return call

    for command in SCHEMA["properties"]["command"]["enum"]:
        setattr(rdtest_cli, command, checked(getattr(rdtest_cli, command)))


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def assert_refused(self, code, *words):
        assert self.code == code, self.err
        assert self.out == ""
        assert self.err.startswith("error: ")
        assert len(self.err.splitlines()) <= 2
        for word in words:
            assert word in self.err


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call
