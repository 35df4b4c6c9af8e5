"""Work a parsed condition out, checking the types at each step."""

import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import polars as pl
from sqlglot import exp

from rdtest_cli.data.where.arithmetic import divided
from rdtest_cli.data.where.functions import FUNCTIONS, date_part, is_among, remainder
from rdtest_cli.data.where.operands import (
    DATE,
    NUMBER,
    TEXT,
    MismatchError,
    Operand,
    alike,
    combine,
    normalised,
    same_width,
    spelling,
    whole_or_float,
)
from rdtest_cli.data.where.syntax import Node, column_name
from rdtest_cli.wording import counted, quoted

_ORDERS: dict[type, Callable[..., pl.Expr]] = {
    exp.LT: operator.lt,
    exp.LTE: operator.le,
    exp.GT: operator.gt,
    exp.GTE: operator.ge,
}
_COMPARISONS: dict[type, Callable[..., pl.Expr]] = {
    **_ORDERS,
    exp.EQ: operator.eq,
    exp.NEQ: operator.ne,
    exp.NullSafeEQ: pl.Expr.eq_missing,
    exp.NullSafeNEQ: pl.Expr.ne_missing,
}
_UNITS = {"YEAR": "y", "MONTH": "mo", "WEEK": "w", "DAY": "d", "HOUR": "h", "MINUTE": "m"}
_ASK_WHETHER_MISSING = {"MISSING", "MI", "COALESCE", "IFNULL"}
LONGEST_EXACT = 1e37


class Evaluator:
    def __init__(self, columns: Mapping[str, Operand], *, keeps_missing: bool) -> None:
        """In SQL, IF, CASE, LEAST and GREATEST pass over a missing value that would decide them.

        With `keeps_missing`, their result is missing instead.
        """
        self._columns = columns
        self._keeps_missing = keeps_missing

    def __call__(self, node: Node) -> Operand:
        if isinstance(node, exp.Column):
            return self._columns[column_name(node)]
        if isinstance(node, exp.Paren):
            return self(node.this)
        if isinstance(node, exp.Literal):
            text = pl.Series([node.name])
            series = text if node.is_string else whole_or_float(text)
            if series.has_nulls():
                raise MismatchError(f"{quoted(node.name)} is no number.")
            return Operand(series, quoted(node.name), is_literal=True)
        series = self._series(node)
        if node.args.get("negate"):
            series = ~series
        if isinstance(node, exp.Cast) and node.this.is_string:
            return Operand(normalised(series), f"{node.to.sql()} {quoted(node.this.name)}")
        joins = isinstance(node, exp.And | exp.Or)  # a long chain is too deep to be spelt out
        return Operand(normalised(series), "a part of it" if joins else quoted(node.sql()))

    def _series(self, node: Node) -> pl.Series:
        if type(node) in _COMPARISONS:
            return self._comparison(node)
        match node:
            case exp.Null() | exp.Boolean():
                return pl.Series([None if isinstance(node, exp.Null) else node.this])
            case exp.And() | exp.Or():
                join = operator.and_ if isinstance(node, exp.And) else operator.or_
                parts = (self(part).truth() for part in node.flatten(unnest=False))
                return reduce(lambda left, right: combine(join, left, right), parts)
            case exp.Not():
                return ~self(node.this).truth()
            case exp.Is():
                if isinstance(node.expression, exp.Null):
                    return self(node.this).series.is_null()
                return combine(
                    pl.Expr.eq_missing, self(node.this).truth(), self(node.expression).truth()
                )
            case exp.In():
                return self._among(self(node.this), node.expressions)
            case exp.Between():
                return self._call(
                    "INRANGE", [self(node.args[key]) for key in ("this", "low", "high")]
                )
            case exp.Like() | exp.ILike() | exp.RegexpLike() | exp.RegexpILike():
                return self._matches(node)
            case exp.Neg():
                return -self(node.this).number()
            case exp.Case():
                return self._case(node.this, node.args["ifs"], node.args.get("default"))
            case exp.Cast():
                return self._cast(node)
            case exp.Extract():
                return date_part(node.name, self(node.expression).date())
            case exp.Anonymous():
                return self._function(node.name.upper(), node.expressions)
            case exp.Add() | exp.Sub() if isinstance(node.expression, exp.Interval):
                return self(node.this).date().dt.offset_by(_offset(node))
            case exp.Binary():
                return _arithmetic(node, self(node.this), self(node.expression))
        raise MismatchError(f"{quoted(node.sql())} cannot stand there.")

    def _comparison(self, node: Node) -> pl.Series:
        """30 < age < 50 means both comparisons."""
        left, right = node.this, node.expression
        compare = _COMPARISONS[type(node)]
        chained = type(left) in _COMPARISONS
        if type(right) in _COMPARISONS or (
            chained and (type(left) in _ORDERS) != (type(node) in _ORDERS)
        ):
            raise MismatchError(
                f"{quoted(node.sql())} can be read in two ways. Add AND, or parentheses."
            )
        holds = combine(compare, *alike([self(left.expression if chained else left), self(right)]))
        return combine(operator.and_, self(left).series, holds) if chained else holds

    def _among(self, value: Operand, options: list[Node]) -> pl.Series:
        texts = [option.name for option in options if option.is_string]
        numbers = [option.sql() for option in options if option.is_number]
        if (
            len(options) not in (len(texts), len(numbers))
            or len(options) == 1
            or (texts and value.kind == DATE)
        ):
            return is_among(value, *map(self, options))
        # A long list of plain values is looked up at once.
        series = pl.Series(texts) if texts else whole_or_float(pl.Series(numbers))
        sought, listed = alike([value, Operand(series, "the list", is_literal=True)])
        return sought.is_in(listed.implode())

    def _matches(self, node: Node) -> pl.Series:
        text = self(node.this).text()
        given = self(node.expression)
        if not given.is_literal:
            raise MismatchError("a pattern goes in single quotes, as in name LIKE 'A%'.")
        pattern = given.text()[0]
        if isinstance(node, exp.Like | exp.ILike):
            marks = {"%": ".*", "_": "."}
            pattern = f"(?s)^{''.join(marks.get(c) or pl.escape_regex(c) for c in pattern)}$"
        if isinstance(node, exp.ILike | exp.RegexpILike):
            pattern = f"(?i){pattern}"
        return text.str.contains(pattern)

    def _function(self, name: str, parts: list[Node]) -> pl.Series:
        if name == "IF" and len(parts) == 3:
            test, value, default = (part.copy() for part in parts)
            return self._case(None, [exp.If(this=test, true=value)], default)
        operands = [*map(self, parts)]
        result = self._call(name, operands)
        if self._keeps_missing and name in ("LEAST", "GREATEST"):
            return _missing_where(FUNCTIONS["MISSING"].apply(*operands), result)
        return result

    def _case(self, subject: Node, branches: list[Node], default: Node) -> pl.Series:
        """Work from the last branch to the first, which has the final say."""
        default = default or exp.Null()
        outcomes = [*(branch.args["true"] for branch in branches), default]
        *values, result = alike([*map(self, outcomes)])
        dealt_with = _asked_whether_missing(default)
        for branch, value in zip(branches[::-1], values[::-1], strict=True):
            test = self(branch.this)
            holds = is_among(self(subject), test) if subject else test.truth()
            result = combine(lambda t, a, b: pl.when(t).then(a).otherwise(b), holds, value, result)
            if self._keeps_missing:
                is_undecided = holds.is_null()
                # A row goes on to the later branches if they deal with the value that it lacks.
                for name in _columns_in(subject, branch.this) & dealt_with:
                    is_present = self._columns[name].series.is_not_null()
                    is_undecided = combine(operator.and_, is_undecided, is_present)
                result = _missing_where(is_undecided, result)
                dealt_with |= _asked_whether_missing(branch)
        return result

    def _cast(self, node: Node) -> pl.Series:
        value = self(node.this)
        to = node.to
        if to.is_type(*exp.DataType.TEMPORAL_TYPES):
            return value.date().dt.truncate("1d") if to.is_type("date") else value.date()
        if to.is_type("boolean"):
            return value.floats() != 0 if value.kind == NUMBER else value.truth()
        if to.is_type(*exp.DataType.TEXT_TYPES):
            if value.kind == TEXT or (value.kind == NUMBER and value.spelt is not None):
                return value.text()
            return spelling(value.series)
        if not to.is_type(*exp.DataType.NUMERIC_TYPES):
            raise MismatchError(
                f"nothing can be cast to {to.sql()}. Use INT, DOUBLE, TEXT or DATE."
            )
        lenient = isinstance(node, exp.TryCast) and value.kind == TEXT
        numbers = whole_or_float(value.series) if lenient else value.number()
        if to.is_type(*exp.DataType.INTEGER_TYPES) and numbers.dtype.is_float():
            return numbers.abs().floor() * numbers.sign()
        return numbers

    def _call(self, name: str, operands: list[Operand]) -> pl.Series:
        function = FUNCTIONS[name]
        if not function.fewest <= len(operands) <= function.most:
            raise MismatchError(f"{name} does not take {counted(len(operands), 'argument')}.")
        return function.apply(*operands)


def _missing_where(rows: pl.Series, values: pl.Series) -> pl.Series:
    return combine(lambda gone, kept: pl.when(~gone).then(kept), rows, values)


def _columns_in(*parts: Node) -> set[str]:
    return {column_name(found) for part in parts if part for found in part.find_all(exp.Column)}


def _asked_whether_missing(part: Node) -> set[str]:
    """Name the columns that stand in an IS NULL, a MISSING or a COALESCE."""
    asking = [test for test in part.find_all(exp.Is) if isinstance(test.expression, exp.Null)]
    calls = part.find_all(exp.Anonymous)
    asking += (call for call in calls if call.name.upper() in _ASK_WHETHER_MISSING)
    return _columns_in(*asking)


def _offset(node: Node) -> str:
    interval = node.expression
    unit = _UNITS.get(interval.unit.name.upper().removesuffix("S") if interval.unit else "")
    if not unit or not re.fullmatch(r"\d{1,5}", interval.name):
        raise MismatchError("write an interval as in INTERVAL '30 days'.")
    sign = "-" if isinstance(node, exp.Sub) else ""
    return f"{sign}{interval.name}{unit}"


def _arithmetic(node: Node, left: Operand, right: Operand) -> pl.Series:
    if isinstance(node, exp.DPipe):
        if TEXT not in (left.kind, right.kind) or left.is_truth or right.is_truth:
            raise MismatchError("|| joins text. Join conditions with OR.")
        return combine(operator.add, left.text(), right.text())
    if isinstance(node, exp.Sub) and left.kind == right.kind == DATE:
        return combine(operator.sub, *alike([left, right]))  # in days
    if isinstance(node, exp.Mod):
        return remainder(left, right)
    if isinstance(node, exp.Div | exp.IntDiv):
        how = np.divide if isinstance(node, exp.Div) else np.floor_divide
        return divided(left.floats(), right.floats(), how)
    operation = {exp.Add: operator.add, exp.Sub: operator.sub, exp.Mul: operator.mul}[type(node)]
    rough = combine(operation, left.floats(), right.floats())
    if (rough.abs() >= LONGEST_EXACT).any():
        return rough
    return combine(operation, *same_width([left.number(), right.number()]))
