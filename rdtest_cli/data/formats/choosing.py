"""Choose one of a workbook's sheets, an R file's frames or a SAS transport file's members."""

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, listed, quoted


def candidates(names: list[str], options: Options, noun: str) -> list[str]:
    """The one that --sheet asks for, or else all."""
    sheet = options.sheet
    if sheet is None:
        return names
    if sheet in names:
        matching = [sheet]
    else:
        matching = [name for name in names if name.casefold() == sheet.casefold()]
    if not matching and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        matching = [names[int(sheet) - 1]]
    if not matching:
        raise InputError(
            f"There is no {noun} {quoted(sheet)}. Give {flag('sheet')} one of {listed(names)}."
        )
    return matching


def the_one(
    naming: list[str], others: list[str], total: int, options: Options, notices: Notices, noun: str
) -> str:
    """The only one that has the running variable, or else the only one with anything in it."""
    possible = naming or others
    if len(possible) > 1 and not options.running:
        raise InputError(
            f"Choose among {listed(possible)} with {flag('sheet')}, to see its columns."
        )
    if len(possible) > 1:
        found = f"{counted(len(naming), noun)} have" if naming else f"No {noun} has"
        raise InputError(
            f"{found} a column {quoted(options.running)}. Choose among {listed(possible)} with "
            f"{flag('sheet')}."
        )
    if total > 1 and options.sheet is None:
        notices.note(
            "sheet", f"Read {noun} {quoted(possible[0])}; {flag('sheet')} chooses another."
        )
    return possible[0]
