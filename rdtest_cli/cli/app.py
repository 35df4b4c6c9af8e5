"""The `rdtest` command and its subcommands."""

import os
from collections.abc import Sequence
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from rdtest_cli.cli.corrections import check_call, require_command
from rdtest_cli.cli.delivery import Delivery
from rdtest_cli.cli.entries import COMMANDS, Entry
from rdtest_cli.cli.execute import execute
from rdtest_cli.cli.short_help import short_help
from rdtest_cli.errors import InputError
from rdtest_cli.options.declaration import Group, Option, declared
from rdtest_cli.version import __version__
from rdtest_cli.wording import long_flag

COMPLETE = "_RDTEST_COMPLETE"
EPILOG = """\b
Example:
  rdtest test data.parquet --running score --covariates age,inc

\b
Exit codes:
    0  the check passed, or nothing was to be decided
    1  the check failed
    2  the call or the file is wrong
    3  the data cannot support the estimate, or --strict met a warning
    4  inconclusive: the report says why its result cannot be trusted
   70  a bug in rdtest (RDTEST_DEBUG=1 shows the traceback)
  130  interrupted
  141  closed pipe
"""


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


def _parameter(name: str, kind: Any, declaration: Any, default: Any) -> Parameter:
    hint = Annotated[kind, declaration]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint)


def _flag(option: Option[Any, Any]) -> Parameter:
    """Values pass through as text, and the option's own check reads them."""
    spellings = filter(None, [long_flag(option.name), option.short])
    declaration = typer.Option(
        *spellings,
        metavar=option.metavar,
        help=option.description,
        rich_help_panel=option.group.value,
        autocompletion=(lambda: option.choices) if option.choices else None,
    )
    if option.metavar is None:
        return _parameter(option.name, bool, declaration, False)
    return _parameter(option.name, list[str] | None, declaration, None)


def _short_help(name: str, entry: Entry, options: Sequence[Option[Any, Any]]) -> Parameter:
    def show(wanted: bool) -> None:
        if wanted:
            print(short_help(name, entry, options))
            raise typer.Exit

    declaration = typer.Option(
        "-h", callback=show, is_eager=True, help="Show the everyday options."
    )
    return _parameter("h", bool, declaration, False)


class _Command(TyperCommand):
    """A command whose values are all text, and whose help comes in titled groups."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Take a complete call as it was parsed. To convert text to text, Typer loads pydantic."""
        given, extra, _ = self.make_parser(ctx).parse_args(list(args))
        lacks_file = any(p.required and given.get(p.name or "") is None for p in self.params)
        if extra or lacks_file or ctx.resilient_parsing or given.keys() & {"h", "help"}:
            return super().parse_args(ctx, args)
        ctx.params = {p.name: given.get(p.name or "", p.default) for p in self.params}
        return []

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            title = getattr(parameter, "rich_help_panel", None)
            usual = "Arguments" if parameter.param_type_name == "argument" else "Help"
            if record := parameter.get_help_record(ctx):
                groups.setdefault(title or usual, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)


def _delivery(entry: Entry) -> list[Option[Any, Any]]:
    return [option for option in declared(Delivery) if entry.draws or option.name != "plot"]


def _register(app: typer.Typer, name: str, entry: Entry) -> None:
    options = declared(entry.options)
    delivery = _delivery(entry)

    def command(data: str | None, h: bool, **values: Any) -> int:
        for option in options + delivery:
            if option.metavar and (given := values[option.name]):
                values[option.name] = option.from_flags(given)
        chosen = Delivery(**{option.name: values.pop(option.name) for option in delivery})
        return execute(name, data, values, chosen)

    if not entry.needs_file:
        file = _parameter(
            "data", str | None, typer.Argument(metavar="[FILE]", help=entry.file), None
        )
    else:
        file = _parameter(
            "data", str, typer.Argument(metavar="FILE", help=entry.file), Parameter.empty
        )
    ordered = sorted(delivery + options, key=lambda option: list(Group).index(option.group))
    parameters = [file, *map(_flag, ordered), _short_help(name, entry, ordered)]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    examples = "".join(f"\n  rdtest {name} {example}" for example in entry.examples)
    epilog = f"\b\nExamples:{examples}"
    app.command(name, cls=_Command, help=entry.help, epilog=epilog)(command)


def dispatch(arguments: Sequence[str]) -> int:
    """Run a call and return its exit code. This bypasses Typer's runner, which exits 1 at will."""
    completing = COMPLETE in os.environ
    require_command(arguments, COMMANDS)
    called = [name for name in arguments[:1] if name in COMMANDS]
    for entry in map(COMMANDS.__getitem__, called):
        check_call(arguments, declared(entry.options) + _delivery(entry), entry.options.absent)
    app = typer.Typer(
        callback=root,
        add_completion=not called,
        add_help_option=not called,
        rich_markup_mode=None,
        epilog=EPILOG,
        context_settings={"help_option_names": ["--help"] if called else ["-h", "--help"]},
    )
    # Building a command takes Typer a while, so only the one that is called is built.
    for name in called or COMMANDS:
        _register(app, name, COMMANDS[name])
    command = typer.main.get_command(app)
    try:
        if completing:
            command.main([], "rdtest", COMPLETE)
        with command.make_context("rdtest", list(arguments) or ["--help"]) as context:
            return int(command.invoke(context))
    except typer.Exit as done:
        return 0 if arguments and not done.exit_code else InputError.exit_code
    except SystemExit as done:
        if called:
            raise
        return InputError.exit_code if done.code else 0  # shell completion ends this way
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "rdtest")
        message = " ".join(error.format_message().split())
        stop = "" if message.endswith((".", "?")) else "."
        raise InputError(f"{message}{stop} See '{path} --help'.") from None
