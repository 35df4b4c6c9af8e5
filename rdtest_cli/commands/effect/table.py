"""The table of effects as papers print it, with a column for each specification."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from rdtest_cli.commands.effect.rows import OutcomeEffect, TestedEffect
from rdtest_cli.commands.effect.specifications import Specification
from rdtest_cli.commands.presentation import layout
from rdtest_cli.commands.presentation.side_by_side import starred
from rdtest_cli.options.table_columns import OF_AN_EFFECT
from rdtest_cli.report.digits import NONE, Digits, count, percent, statistic
from rdtest_cli.report.document import Heading, Number, Tabular

Line = tuple[str, list[str]]
"""A row's name, and its cell in each column."""
_INFERENCE = "conventional", "conventional_std_error", "ci", "p_value", "p_adjusted"
_FUZZY = "first_stage", "f", "anderson_rubin"
_FOOT = "control_mean", "bandwidth", "bias_bandwidth", "n_left", "n_right", "rows_used"
_ON_BIAS = "estimate", "std_error", "conventional_p_value"
"""These would repeat other rows in a window, which corrects no bias."""


def keys_shown(columns: Sequence[Specification], paper: bool) -> list[str]:
    """A terminal shows more than a paper. Of several calls, the first with a choice decides."""
    results = [column.result for column in columns]
    if paper and (chosen := next((r.options.columns for r in results if r.options.columns), ())):
        return [*(OF_AN_EFFECT if chosen == ("all",) else chosen)]
    keys = {*_INFERENCE, *_FUZZY, *_FOOT}
    if not paper or any(column.is_placebo for column in columns):
        keys.add("reduced_form")
    if not (paper or all(result.options.window for result in results)):
        keys.update(_ON_BIAS)
    if all(len(result.effects) == 1 for result in results):
        keys.remove("p_adjusted")
    return [key for key in OF_AN_EFFECT if key in keys]


def table(columns: Sequence[Specification], digits: Digits) -> Tabular:
    shown = _with_keys(columns, keys_shown(columns, digits.paper), digits)
    return replace(shown, in_full=_with_keys(columns, OF_AN_EFFECT, digits))


def _with_keys(columns: Sequence[Specification], keys: Sequence[str], digits: Digits) -> Tabular:
    with_stars = "conventional" if "conventional" in keys else "estimate"
    lines = _Lines(columns, digits, with_stars)
    body: list[Line] = []
    foot: list[Line] = []
    for before, key in zip([None, *keys], keys, strict=False):
        # The foot begins at the first of its keys below the body, and takes all that follows.
        is_foot = bool(foot) or (bool(body) and key in (*_FOOT, "n"))
        filled = [(name, cells) for name, cells in lines.of_key(key, before) if any(cells)]
        (foot if is_foot else body).extend(filled)
        if key == "p_value":
            body += lines.of_peers()
    if "p_value" not in keys:  # no choice of rows hides that rdrobust differs
        body += lines.of_peers()
    for title in dict.fromkeys(title for column in columns for title in column.options):
        foot.append((title, [column.options.get(title, "") for column in columns]))
    rows = [[name, *line] for name, line in body + foot] or [[""] * (1 + len(columns))]
    for place, column in enumerate(columns, start=1):
        if not column.effect:
            rows[0][place] = "not estimable"
    headings = [Heading("", numeric=False), *_headings(columns, digits.paper)]
    return Tabular("", headings, rows, footer=len(foot))


def _headings(columns: Sequence[Specification], paper: bool) -> Iterator[Heading]:
    for number, column in enumerate(columns, start=1):
        text = column.heading or layout.named(column.result, column.key.column, paper)
        yield Heading(text, over=f"({number})" if paper and len(columns) > 1 else "")


class _Lines:
    """Makes the lines for each key of --columns."""

    def __init__(self, columns: Sequence[Specification], digits: Digits, with_stars: str) -> None:
        """`with_stars` is the key of the estimate that bears any stars."""
        self._columns = columns
        self._with_stars = with_stars
        self._digits = digits
        options = [column.result.options for column in columns]
        self._are_windows = all(one.window for one in options)
        levels = {percent(1 - one.alpha) for one in options}
        self._interval = f"{levels.pop()} CI" if len(levels) == 1 else "CI"

    def of_key(self, key: str, before: str | None) -> list[Line]:
        """`before` is the key of the line above."""
        digits = self._digits
        interval = self._interval if self._are_windows else f"Robust {self._interval}"
        if key in ("first_stage", "reduced_form"):
            return self._of_stage(key)
        if key in ("conventional", "estimate"):
            name = "Estimate" if key == "conventional" else "Bias-corrected estimate"
            return [(name, [self._estimate(column, key) for column in self._columns])]
        if key in ("bandwidth", "bias_bandwidth"):
            return [self._bandwidths(key)]
        if key == "conventional_std_error":
            name = "" if before == "conventional" else "Standard error"
            return [self._line(name, lambda row: _in_parentheses(self._number(row, key)))]
        numbers = {
            "std_error": "Robust standard error",
            "ci_low": f"{interval}, low",
            "ci_high": f"{interval}, high",
            "control_mean": "Control mean",
        }
        p_values = {
            "conventional_p_value": "Conventional p-value",
            "p_value": "Permutation p" if self._are_windows else "Robust p-value",
            "p_adjusted": "Adjusted p-value",
        }
        if key in numbers:
            return [self._line(numbers[key], lambda row: self._number(row, key))]
        if key in p_values:
            return [self._line(p_values[key], lambda row: digits.p(getattr(row, key)))]
        others: dict[str, tuple[str, Callable[[OutcomeEffect], str]]] = {
            "ci": (interval, self._ends),
            "f": ("First-stage F", _strength),
            "anderson_rubin": ("Anderson-Rubin", self._set),
            "n": ("N", _of_own_rows(lambda row: row.n_left + row.n_right)),
            "n_left": ("N left", _of_own_rows(lambda row: row.n_left)),
            "n_right": ("N right", _of_own_rows(lambda row: row.n_right)),
            "rows_used": ("Observations", _of_own_rows(lambda row: row.rows_used)),
        }
        return [self._line(*others[key])]

    def of_peers(self) -> list[Line]:
        """rdrobust's estimate has a line only where that differs too."""
        estimates = []
        for column in self._columns:
            ours, theirs = (
                self._number(row, "conventional") if row else ""
                for row in (column.effect, column.peer)
            )
            estimates.append("" if theirs == ours else theirs)
        peers = [column.peer for column in self._columns]
        lines = [
            ("rdrobust's estimate", estimates),
            ("rdrobust's CI", [self._ends(row) if row else "" for row in peers]),
            ("rdrobust's p-value", [self._digits.p(row.p_value) if row else "" for row in peers]),
        ]
        return [line for line in lines if any(line[1])]

    def _line(self, name: str, cell: Callable[[OutcomeEffect], str]) -> Line:
        return name, [cell(column.effect) if column.effect else "" for column in self._columns]

    def _number(self, row: TestedEffect, key: str) -> str:
        value = getattr(row, key)
        return "" if value is None else self._digits.number(value, row.std_error)

    def _estimate(self, column: Specification, key: str) -> str:
        if not (row := column.effect):
            return ""
        cell = self._number(row, key)
        has_stars = column.result.options.stars and key == self._with_stars
        return starred(cell, row.p_adjusted) if has_stars else cell

    def _in_text(self, row: OutcomeEffect, *ends: float) -> list[str]:
        return [self._digits.in_text(self._digits.number(end, row.std_error)) for end in ends]

    def _ends(self, row: OutcomeEffect) -> str:
        low, high = self._in_text(row, row.ci_low, row.ci_high)
        return f"[{low}, {high}]"

    def _set(self, row: OutcomeEffect) -> str:
        if not (pieces := row.anderson_rubin):
            return ""
        ends = [end for piece in pieces for end in piece if end is not None]
        if not ends:
            return "any value"
        low, high = self._in_text(row, *ends)
        return f"[{low}, {high}]" if len(pieces) == 1 else f"outside ({low}, {high})"

    def _of_stage(self, key: str) -> list[Line]:
        def cell(row: OutcomeEffect, number: str) -> str:
            stage = getattr(row, key)
            return self._number(stage, number) if stage else ""

        return [
            self._line(key.replace("_", " ").capitalize(), lambda row: cell(row, "conventional")),
            self._line("", lambda row: _in_parentheses(cell(row, "conventional_std_error"))),
        ]

    def _bandwidths(self, key: str) -> Line:
        """Two that differ stand as left/right."""

        def cell(row: OutcomeEffect) -> str:
            pair = [getattr(row, f"{key}_{side}") for side in ("left", "right")]
            if None in pair or row.is_difference:
                return ""
            left, right = self._digits.alike(pair)
            return left if left == right else f"{left}/{right}"

        main = "Window" if self._are_windows else "Bandwidth"
        return self._line(main if key == "bandwidth" else "Bias bandwidth", cell)


def _of_own_rows(rows: Callable[[OutcomeEffect], int]) -> Callable[[OutcomeEffect], str]:
    return lambda row: "" if row.is_difference else count(rows(row))


def _in_parentheses(cell: str) -> str:
    return Number(f"({cell})", cell.value) if isinstance(cell, Number) else cell


def _strength(row: OutcomeEffect) -> str:
    if not row.first_stage:
        return ""
    return NONE if row.first_stage.f is None else statistic(row.first_stage.f)
