"""Parse a condition, and refuse all but the listed constructs. No file is open yet."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, ClassVar

from sqlglot import exp, parser, tokens
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import SqlglotError
from sqlglot.tokens import Token, TokenType

from rdtest_cli.advice import flag
from rdtest_cli.data.where.functions import FUNCTIONS
from rdtest_cli.errors import InputError
from rdtest_cli.wording import nearest, quoted

Node = Any
"""One of sqlglot's expressions. Their base class differs between its versions."""
MOST_JOINS = 999
MOST_DEPTH = 100
WRITE_SQL = "Write SQL, as in \"year >= 2000 AND state = 'Ohio'\"."

_NODES = {
    *(exp.Column, exp.Identifier, exp.Literal, exp.Boolean, exp.Null, exp.Paren),
    *(exp.And, exp.Or, exp.Not, exp.Is, exp.In, exp.Between, exp.Like, exp.ILike),
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.NullSafeEQ, exp.NullSafeNEQ),
    *(exp.Neg, exp.Add, exp.Sub, exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.DPipe),
    *(exp.Case, exp.If, exp.Cast, exp.TryCast, exp.DataType, exp.Interval, exp.Var),
    *(exp.Extract, exp.Anonymous, exp.RegexpLike, exp.RegexpILike),
}
_WORDS = {
    *("AND", "OR", "NOT", "IS", "IN", "BETWEEN", "LIKE", "ILIKE", "REGEXP", "RLIKE", "NULL"),
    *("TRUE", "FALSE", "CASE", "WHEN", "THEN", "ELSE", "END", "AS", "DISTINCT", "FROM"),
}
_BEFORE_TEXT = {"DATE", "TIMESTAMP", "DATETIME", "INTERVAL"}
_STATA = {TokenType.AMP: TokenType.AND, TokenType.DAMP: TokenType.AND, TokenType.PIPE: TokenType.OR}
_OPERAND_ENDS = {TokenType.VAR, TokenType.IDENTIFIER, TokenType.STRING, TokenType.R_PAREN}
_COMPARING = {TokenType[name] for name in ("EQ", "NEQ", "LT", "LTE", "GT", "GTE")}
_PREDICATES = {TokenType[name] for name in ("IS", "IN", "BETWEEN", "LIKE", "ILIKE", "RLIKE")}
_BETWEEN_CONDITIONS = {TokenType[name] for name in ("AND", "OR", "COMMA", "WHEN", "THEN", "ELSE")}
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"|`[^`]*`")
_SLIPS = {
    r"(?i)\bselect\b(?!\s*[=<>!])": "a filter can use only the table's own columns, not a subquery",
    r"--|/\*|;": "comments and semicolons would hide a part of it",
    r"\b\d{4}-\d\d?-\d\d?\b|\b\d\d?/\d\d?/\d{4}\b": "write a date as in DATE '2010-09-01'",
    r"[<>=]\s*\.(?!\d)": "for a missing value, write IS NULL or IS NOT NULL",
    r"(?<![\w.])\d+(\.\d*)?(?![eE][+-]?\d)[^\W\d]": (
        "a number runs into a word. Write it in digits alone, as in 30000"
    ),
    r"\^": "write a power as in POWER(age, 2)",
}


_OWN_SYNTAX = {"CAST", "TRY_CAST", "EXTRACT", "CASE"}
_MASK = "\0"
"""Before a name, this hides it from sqlglot's functions, so that our own table looks it up.

A parser without those functions would need a subclass, which sqlglot's compiled build forbids.
"""


class _Filter(Dialect):
    class Tokenizer(tokens.Tokenizer):
        IDENTIFIERS: ClassVar = ['"', "`"]
        KEYWORDS: ClassVar = {**tokens.Tokenizer.KEYWORDS, "~=": TokenType.NEQ}


@dataclass(frozen=True)
class Expression:
    text: str
    option: str
    tree: Node

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(map(column_name, self.tree.find_all(exp.Column, bfs=False))))

    def refuse(self, cause: str) -> InputError:
        return _refusal(self.option, self.text, cause)


def column_name(node: Node) -> str:
    return ".".join(part.name for part in node.parts)  # R's names have dots


def parse(text: str, option: str = "where") -> Expression:
    bare = _QUOTED.sub("''", text)
    for pattern, cause in _SLIPS.items():
        if re.search(pattern, bare):
            raise _refusal(option, text, f"{cause}.")
    dialect = _Filter()
    try:
        words = list(_plain(dialect.tokenize(text)))
        if sum(word.token_type in (TokenType.AND, TokenType.OR) for word in words) > MOST_JOINS:
            raise _refusal(
                option,
                text,
                f"the limit is {MOST_JOINS} ANDs and ORs. List values with IN (1, 2, 3).",
            )
        _check_grouping(option, text, words)
        (tree,) = dialect.parser().parse_into(exp.Condition, [*_masked(words)], text)
    except SqlglotError as error:
        places = [found.get("highlight") for found in getattr(error, "errors", [])]
        near = f" at {quoted(places[0])}" if places and places[0] else ""
        raise _refusal(option, text, f"it cannot be read{near}. {WRITE_SQL}") from None
    except RecursionError:
        raise _refusal(option, text, "it is nested too deeply. Simplify it.") from None
    for node in tree.walk() if tree else ():
        if not isinstance(node, exp.Literal) and isinstance(name := node.args.get("this"), str):
            node.set("this", name.removeprefix(_MASK))
    expression = Expression(text, option, tree)
    if tree is None or not expression.columns:
        raise InputError(f"{flag(option)} {quoted(text)} names no column. {WRITE_SQL}")
    _check(expression)
    return expression


def _plain(words: Sequence[Token]) -> Iterator[Token]:
    """Stata's operators become SQL's, and any word that is not ours is a name."""
    for index, word in enumerate(words):
        before = words[index - 1].token_type if index else None
        after = words[index + 1].token_type if index + 1 < len(words) else None
        kind = word.token_type
        upper = word.text.upper()
        if kind in _STATA:
            word.token_type = _STATA[kind]
        elif word.text == "~" and kind != TokenType.STRING:  # after a value, a regular expression
            matches = before in _OPERAND_ENDS or (
                before == TokenType.NOT and after == TokenType.STRING
            )
            word.token_type = TokenType.RLIKE if matches else TokenType.NOT
        elif word.text.isidentifier() and kind not in (TokenType.STRING, TokenType.IDENTIFIER):
            is_type = before in (TokenType.ALIAS, TokenType.DCOLON)
            leads = upper in _BEFORE_TEXT and after == TokenType.STRING
            is_column = upper == "END" and all(
                w.token_type != TokenType.CASE for w in words[:index]
            )
            if is_column or not (upper in _WORDS or is_type or leads):
                word.token_type = TokenType.VAR
        yield word


def _masked(words: Sequence[Token]) -> Iterator[Token]:
    for word, following in zip_longest(words, words[1:]):
        upper = word.text.upper()
        is_call = following is not None and following.token_type == TokenType.L_PAREN
        is_known = is_call or upper in parser.Parser.NO_PAREN_FUNCTION_PARSERS
        is_name = word.token_type in (TokenType.VAR, TokenType.IDENTIFIER)
        if is_name and is_known and upper not in _OWN_SYNTAX:
            word.text = _MASK + word.text
        yield word


def _check_grouping(option: str, text: str, words: Sequence[Token]) -> None:
    """Refuse R's ||, and IS or its kin after a comparison, which databases group differently."""
    nested: list[list[Token]] = [[]]
    for word in words:
        kind = word.token_type
        before = [token.token_type for token in nested[-1]]
        compared = next((k for k, token in enumerate(before) if token in _COMPARING), None)
        if compared is not None and kind in _COMPARING | _PREDICATES:
            if TokenType.DPIPE in before[compared:]:
                mend = re.sub(rf"({_QUOTED.pattern})| *\|\| *", lambda m: m[1] or " OR ", text)
                raise _refusal(option, text, f"|| joins text in SQL. Write: {mend}")
            if kind in _PREDICATES:
                first = text[nested[-1][0].start : word.start].strip().removesuffix(" NOT")
                raise _refusal(
                    option, text, f"it can be read in two ways. Add parentheses: ({first})"
                )
        if kind in (TokenType.R_PAREN, TokenType.END) and len(nested) > 1:
            nested.pop()
        elif kind in _BETWEEN_CONDITIONS:
            nested[-1] = []
        elif not before or kind in _COMPARING or kind == TokenType.DPIPE:
            nested[-1].append(word)
        if kind in (TokenType.L_PAREN, TokenType.CASE):
            nested.append([])


def _check_parts(expression: Expression, node: Node) -> None:
    """In k == 2 | 1, the 1 would hold for every row."""
    for part in (child.unnest() for child in node.iter_expressions()):
        is_condition = isinstance(part, exp.Predicate | exp.Connector | exp.Not | exp.Boolean)
        if is_condition or isinstance(part, exp.Null) or part.find(exp.Column):
            continue
        mend = WRITE_SQL
        first = node.this.unnest()
        if isinstance(first, exp.EQ | exp.NEQ):
            keyword = "IN" if isinstance(first, exp.EQ) else "NOT IN"
            mend = f"Write: {first.this.sql()} {keyword} ({first.expression.sql()}, {part.sql()})"
        raise expression.refuse(f"{part.sql()} is no condition. {mend}")


def _check(expression: Expression) -> None:
    waiting = [(expression.tree, 0)]
    while waiting:
        node, depth = waiting.pop()
        unknown_in = isinstance(node, exp.In) and not node.expressions
        if type(node) not in _NODES or unknown_in or node.args.get("symmetric"):
            raise expression.refuse(f"{quoted(node.sql())} is not supported. {WRITE_SQL}")
        if isinstance(node, exp.Anonymous) and node.name.upper() not in FUNCTIONS:
            near = nearest(node.name, FUNCTIONS)
            mend = f"Did you mean {near}?" if near else "Add its result to the file as a column."
            if re.search("(?i)trunc|to_?date|dofc", node.name):
                mend = (
                    "For the day of a time, write DATE(column); for a whole number, FLOOR(column)."
                )
            raise expression.refuse(f"there is no function {quoted(node.name)}. {mend}")
        if isinstance(node, exp.And | exp.Or | exp.Not):
            _check_parts(expression, node)
        if depth > MOST_DEPTH:
            raise expression.refuse("it is nested too deeply. Simplify it.")
        if not isinstance(node, exp.DataType):
            joins = isinstance(node, exp.And | exp.Or)
            waiting += ((child, depth + (not joins)) for child in node.iter_expressions())


def _refusal(option: str, text: str, cause: str) -> InputError:
    return InputError(f"Cannot apply {flag(option)} {quoted(text)}: {cause}")
