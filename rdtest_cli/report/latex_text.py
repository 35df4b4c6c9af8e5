"""Text and numbers as LaTeX, and roughly how wide they are."""

import re
import unicodedata

from rdtest_cli.references import REFERENCES
from rdtest_cli.report.document import Number, visible

LONGEST_WORD = 20
_ESCAPES = {char: "\\" + char for char in "&%$#{}_"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these would be read as options of the line break before.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
}
_PDFTEX_LETTERS = set("ßæÆœŒøØłŁı–—‘’“”€£¥°±×µ")
_OGONEK = "\u0328"
_NATBIB = {
    **{work.in_text: rf"\citet{{{work.key}}}" for work in REFERENCES},
    **{work.in_parentheses: rf"\citealt{{{work.key}}}" for work in REFERENCES},
}
_CITATION = re.compile(f"({'|'.join(map(re.escape, _NATBIB))})")


def escape(text: str) -> str:
    escaped = "".join(_ESCAPES.get(char) or _letter(char) for char in visible(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # no ligatures


def _pieces(word: str) -> list[str]:
    """A word stays whole. A longer run of letters, such as a name or a path, may break."""
    if len(word) <= LONGEST_WORD and width(word) <= 1.2 * LONGEST_WORD:
        return [word]
    return re.findall(r"[^_/\u0180-\U0010ffff]{1,12}[_/]?|.", word)


def breakable(text: str) -> str:
    words = visible(text).split(" ")
    return " ".join(r"\allowbreak{}".join(map(escape, _pieces(word))) for word in words)


def prose(text: str) -> str:
    """Give sentences in which each citation can be left to BibTeX."""
    escaped = "".join(
        rf"\rdtestcite{{{_NATBIB[piece]}}}{{{escape(piece)}}}"
        if piece in _NATBIB
        else breakable(piece)
        for piece in _CITATION.split(text)
    )
    return re.sub(r"\bp (=|\\textless\{\}) (?=\d)", r"p~\1~", escaped)  # a p-value stays whole


def note(text: str) -> list[str]:
    """Give the lines of the note under a table or a figure."""
    if not text:
        return []
    body = rf"\footnotesize\raggedright\emph{{Notes.}} {prose(text)}"
    return [r"\begin{minipage}{\linewidth}", body, r"\end{minipage}"]


def longest_piece(text: str) -> float:
    return max(width(piece) for word in visible(text).split(" ") for piece in _pieces(word))


def _is_known(char: str) -> bool:
    parts = unicodedata.normalize("NFD", char)
    accented = ord(char) < 0x180 and parts[0].isascii() and _OGONEK not in parts
    return accented or char in _PDFTEX_LETTERS or char in _ESCAPES


def _letter(char: str) -> str:
    """pdfLaTeX stops at a letter it lacks, so it gets the code point; other engines the letter."""
    return (
        char if _is_known(char) else rf"{{\ifdefined\Umathchar {char}\else[U+{ord(char):04X}]\fi}}"
    )


def number(text: str, padding: str) -> str:
    if not isinstance(text, Number):
        return "--" if text == "-" else escape(text)

    def formula(digits: str) -> str:
        digits = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", digits).replace("<", "{<}")
        return re.sub(r"\*+", r"{}^{\g<0>}", digits)

    blank = rf"\phantom{{{formula(padding)}}}" if padding else ""
    return f"${formula(text)}{blank}$"


def width(text: str) -> float:
    """In digits. Points and spaces are narrow; signs, capitals and powers of ten are wide."""
    wide = sum(map(text.count, "-−<%mw")) + sum(map(str.isupper, text))
    narrow = sum(map(text.count, ".,:()[] iljtf*"))
    power = 2 if re.search(r"\de[+-]", text) else 0
    codes = 0 if text.isascii() else 8 * sum(not _is_known(char) for char in text)
    return (
        len(text) + codes + 0.6 * wide + 0.1 * sum(map(str.isalpha, text)) - 0.42 * narrow + power
    )
