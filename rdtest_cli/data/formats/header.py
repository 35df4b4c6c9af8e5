"""Tell the header from the data in a text file or worksheet."""

from collections.abc import Sequence

from rdtest_cli.advice import flag
from rdtest_cli.data.selection import folded
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted

SEARCHED_ROWS = 200
Cells = Sequence[str]


def find(rows: Sequence[Cells], options: Options, notices: Notices, unit: str) -> int:
    """The header's index in rows, which start after any --skip-rows."""
    used = [index for index, cells in enumerate(rows) if filled(cells)]
    if not used:
        if options.skip_rows:
            raise InputError(f"Nothing is left after {flag('skip_rows')}. Skip fewer.")
        raise InputError("The data is empty. Give a file with a header and rows of data.")
    if options.skip_rows is not None:
        return used[0]
    index = named_header(rows, options.running)
    if index is None:  # a best guess lets the coming error offer the nearest name
        return _first_full(rows, used)
    if index > used[0]:
        skipped = counted(index, unit)
        notices.note(
            "title", f"Skipped {skipped} above the header; {flag('skip_rows')} overrides this."
        )
    return index


def filled(cells: Cells) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def named_header(rows: Sequence[Cells], running: str) -> int | None:
    """The row that names the running variable. A title may name it too, but is less full."""
    wanted = folded(running)
    if not wanted:
        return None
    naming = [
        index for index, cells in enumerate(rows) if any(folded(cell) == wanted for cell in cells)
    ]
    return _first_full(rows, naming) if naming else None


def _first_full(rows: Sequence[Cells], candidates: Sequence[int]) -> int:
    most = max(filled(rows[index]) for index in candidates)
    # One name may be blank: that of the row names.
    return next(index for index in candidates if filled(rows[index]) >= max(most - 1, min(most, 2)))
