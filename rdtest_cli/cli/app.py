"""The `rdtest` command and its subcommands."""

from collections.abc import Sequence
from inspect import Parameter, Signature
from types import ModuleType
from typing import Annotated, Any

import typer

from rdtest_cli.cli import bandwidth, equivalence, pretest, simulate, test
from rdtest_cli.cli.execute import execute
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

COMMANDS = {
    "test": test,
    "bandwidth": bandwidth,
    "equivalence": equivalence,
    "pretest": pretest,
    "simulate": simulate,
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rdtest {__version__}")
        raise typer.Exit


def root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Check a regression discontinuity design with one joint test of density and balance."""


def _register(app: typer.Typer, name: str, module: ModuleType) -> None:
    """Add a command that hands its module's groups of options to the function of the same name."""

    def command(**values: Any) -> int:
        return execute(name, **values)

    parameters = [
        Parameter(
            key,
            Parameter.KEYWORD_ONLY,
            default=vars(group).get(key, Parameter.empty),
            annotation=hint,
        )
        for group in module.OPTIONS
        for key, hint in group.__annotations__.items()
    ]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, help=module.HELP, epilog=f"\b\nExamples:{module.EXAMPLES}")(command)


def dispatch(arguments: Sequence[str]) -> int:
    """Run a call and return its exit code. This bypasses Typer's runner, which exits 1 at will."""
    app = typer.Typer(
        callback=root,
        add_completion=False,
        rich_markup_mode=None,
        epilog=EPILOG,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # Building a command takes Typer a while, so only the one that is called is built.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        _register(app, name, COMMANDS[name])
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
