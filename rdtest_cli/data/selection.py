"""Match the names and globs in the options with the input's columns."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from unicodedata import normalize

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import InputError
from rdtest_cli.options.choices import MOST_COVARIATES
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import listed, nearest, quoted

_ROW_NAMES = re.compile(r"|Unnamed: \d+(\.\d+)?|__index_level_\d+__")


def folded(name: str) -> str:
    if name.isascii():
        return name.strip().lower()
    # Under an ASCII locale, Python hands over the bytes of a UTF-8 argument as surrogates.
    text = name.encode(errors="surrogateescape").decode(errors="replace")
    return normalize("NFC", text.strip()).casefold()


class NameIndex:
    """Finds a name exactly, or without regard to case and padding if that leaves no doubt."""

    def __init__(self, names: Sequence[str], noun: str = "column") -> None:
        self.all = names
        self._noun = noun
        self._alike: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            self._alike.setdefault(folded(name), []).append(position)

    def __contains__(self, name: str) -> bool:
        return folded(name) in self._alike

    def find(self, option: str, name: str) -> int:
        alike = self._alike.get(folded(name), [])
        found = [position for position in alike if self.all[position] == name] or alike
        if not found:
            self._refuse_expression(option, name)
            raise InputError(
                f"{flag(option)}: there is no {self._noun} {quoted(name)}. {self._hint(name)}"
            )
        spellings = list(dict.fromkeys(self.all[position] for position in found))
        if len(spellings) > 1:
            raise InputError(
                f"{flag(option)}: {quoted(name)} could mean {listed(spellings)}. Spell it exactly."
            )
        if len(found) > 1:
            raise InputError(
                f"{flag(option)}: columns {found[0] + 1} and {found[1] + 1} are both named "
                f"{quoted(spellings[0])}. Rename one."
            )
        return found[0]

    def expand(self, option: str, items: Iterable[str], reserved: Collection[int]) -> list[int]:
        """Positions for comma lists of names and globs. A glob passes over the reserved columns."""
        found: list[int] = []
        for item in items:
            pieces = [item] if item in self else [piece.strip() for piece in item.split(",")]
            if any(piece.count("(") != piece.count(")") and piece not in self for piece in pieces):
                self._refuse_expression(option, item)
            if not any(pieces):
                raise InputError(f"{flag(option)} is empty. Name a column, or drop the option.")
            for piece in filter(None, pieces):
                if piece not in self and (span := self._range(option, piece)):
                    found += (position for position in span if position not in reserved)
                elif piece in self or not set(piece) & set("*?["):
                    found.append(self.find(option, piece))
                else:
                    found += self._glob(option, piece, reserved)
        return list(dict.fromkeys(found))

    def _range(self, option: str, piece: str) -> range | None:
        """Stata's first-last: those two columns, and all between them."""
        for dash in re.finditer("-", piece):
            ends = piece[: dash.start()], piece[dash.end() :]
            if all(end and end in self for end in ends):
                first, last = (self.find(option, end) for end in ends)
                if first > last:
                    raise InputError(
                        f"{flag(option)}: {quoted(ends[1])} comes before {quoted(ends[0])} in the "
                        f"data. Write {ends[1]}-{ends[0]}."
                    )
                return range(first, last + 1)
        return None

    def _glob(self, option: str, pattern: str, reserved: Collection[int]) -> list[int]:
        free = [
            n for p, n in enumerate(self.all) if p not in reserved and not _ROW_NAMES.fullmatch(n)
        ]
        matching = [name for name in free if fnmatchcase(name.strip(), pattern)]
        matching = matching or [name for name in free if fnmatchcase(folded(name), folded(pattern))]
        if not matching:
            self._refuse_expression(option, pattern)
            raise InputError(
                f"{flag(option)}: {quoted(pattern)} matches no column that is free for it. "
                f"The columns are {listed(self.all, 10)}."
            )
        return [self.find(option, name) for name in matching]

    def _refuse_expression(self, option: str, text: str) -> None:
        """If the text is columns with operators between them, or in a function."""
        words = re.findall(r"[^\W\d][\w.]*(?![\w.]|\s*\()", text)
        is_formula = re.search(r"[\w)]\s*[-+*/%<>=]+\s*[\w(]|\w\(.*\)|^-\w", text)
        takes_one = self._noun == "column" and option not in ("where", "derive", "label")
        if takes_one and is_formula and words and all(word in self for word in words):
            call = as_typed(derive=f"new = {text}", **{option: "new"})
            raise InputError(f"{flag(option)} takes a column's name, not a formula. Give: {call}")

    def _hint(self, name: str) -> str:
        near = nearest(name, self.all)
        if near:
            return f"Did you mean {quoted(near)}?"
        if not self.all:
            return f"There are no {self._noun}s."
        unsplit = len(self.all) == 1 and self._noun == "column"
        check = f" If that should be several, give {flag('separator')}." if unsplit else ""
        return f"The {self._noun}s are {listed(self.all, 10)}.{check}"


@dataclass(frozen=True)
class Roles:
    """The position of the column in each role."""

    special: dict[str, int]
    """By option: running, and each other that names one column, such as cluster or treatment."""
    outcomes: list[int]
    covariates: list[int]
    controls: list[int]
    categorical: frozenset[int]

    @classmethod
    def assign(cls, names: NameIndex, options: Options, indexes: Collection[int]) -> "Roles":
        wanted = {
            "running": options.running,
            "cutoff_column": options.cutoff_column,
            "cluster": options.cluster,
            "weights": options.weights,
            "frequency": options.frequency,
            "outcome": None if options.estimates_effects else options.outcome,
            "treatment": options.treatment,
            "by": options.by,
        }
        special = {
            role: names.find(role, name) for role, name in wanted.items() if name is not None
        }
        reserved = {*special.values(), *indexes}
        outcomes = [special["outcome"]] if "outcome" in special else []
        if options.estimates_effects:
            outcomes = names.expand("outcome", options.outcome, reserved)
            reserved.update(outcomes)
        controls = names.expand("controls", options.controls, reserved)
        covariates = names.expand("covariates", options.covariates, reserved.union(controls))
        if controls and not (covariates or options.estimates_effects):
            raise InputError(
                f"{flag('controls')} adjusts the covariates' jumps. Name some with "
                f"{flag('covariates')}."
            )
        single = {special[role]: role for role in ("running", "treatment") if role in special}
        _require_one_role(
            names, single | dict.fromkeys(outcomes, "outcome"), covariates, "covariates"
        )
        if options.estimates_effects:
            _require_one_role(names, single, outcomes, "outcome")
        check_covariate_count(len(covariates))
        categorical = names.expand("categorical", options.categorical, special.values())
        return cls(special, outcomes, covariates, controls, frozenset(categorical))


def _require_one_role(
    names: NameIndex, taken: Mapping[int, str], positions: Iterable[int], option: str
) -> None:
    for position in (position for position in positions if position in taken):
        role = "a covariate" if option == "covariates" else "an outcome"
        raise InputError(
            f"{quoted(names.all[position])} is the {flag(taken[position])} column, so it cannot be "
            f"{role} too. Remove it from {flag(option)}."
        )


def check_covariate_count(count: int) -> None:
    if count > MOST_COVARIATES:
        raise InputError(
            f"There are at least {count:,} covariates, counting each level of a category, and the "
            f"limit is {MOST_COVARIATES:,}. Name fewer in {flag('covariates')}."
        )
