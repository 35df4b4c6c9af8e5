import os

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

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
