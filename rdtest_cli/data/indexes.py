"""Find the row numbers that pandas saves as columns, so that a glob does not test them."""

from rdtest_cli.data.table import Table
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import listed

_USUAL_NAMES = ("index", "level_0")


def index_columns(table: Table, options: Options, notices: Notices) -> set[int]:
    if not any(set(item) & set("*?[") for item in options.covariates):
        return set()
    found = {p for p, name in enumerate(table.names) if name in table.index_columns}
    # An index of prices may have such a name too, but not a whole number of its own in each row.
    suspects = [p for p, name in enumerate(table.names[:2]) if name in _USUAL_NAMES]
    for position, series in zip(suspects, table.load(suspects) if suspects else [], strict=True):
        numbers = series.cast(float, strict=False)
        if numbers.n_unique() == numbers.count() == len(series) and (numbers % 1 == 0).all():
            found.add(position)
    if names := [table.names[position] for position in sorted(found)]:
        notices.note("index", f"Globs pass over {listed(names)}, which pandas saved as its index.")
    return found
