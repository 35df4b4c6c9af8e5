"""The `rdtest` command and its subcommands."""

from collections.abc import Sequence
from typing import Annotated

import typer

from rdtest_cli.cli import bandwidth, equivalence, pretest, test
from rdtest_cli.cli.shared import register
from rdtest_cli.errors import InputError
from rdtest_cli.version import __version__

EPILOG = """\b
Example:
  rdtest test data.parquet --running score --covariates age,inc

\b
Exit codes:
    0  the check passed, or nothing was to be decided
    1  the check failed
    2  the call or the file is wrong
    3  the data cannot support the estimate, or --strict met a warning
   70  a bug in rdtest (RDTEST_DEBUG=1 shows the traceback)
  130  interrupted
  141  closed pipe
"""

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    epilog=EPILOG,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rdtest {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Check a regression discontinuity design with one joint test of density and balance."""


for module in test, bandwidth, equivalence, pretest:
    register(app, module.command, module.SHARED, module.EXAMPLES)


def dispatch(arguments: Sequence[str]) -> int:
    """Run a call and return its exit code. This bypasses Typer's runner, which exits 1 at will."""
    command = typer.main.get_command(app)
    try:
        with command.make_context("rdtest", list(arguments) or ["--help"]) as context:
            return int(command.invoke(context))
    except typer.Exit as done:
        return done.exit_code if arguments else InputError.exit_code
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "rdtest")
        message = " ".join(error.format_message().split())
        stop = "" if message.endswith((".", "?")) else "."
        raise InputError(f"{message}{stop} See '{path} --help'.") from None
