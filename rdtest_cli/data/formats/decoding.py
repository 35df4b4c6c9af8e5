"""Bytes as text, for every kind of file that rdtest reads."""

import codecs
from dataclasses import dataclass

from rdtest_cli.advice import flag
from rdtest_cli.data.table import ReaderError
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices

# Latin-1 takes any bytes, so the library never goes on to ask chardet or to look for HTML.
_GUESSES = ["windows-1252", "latin-1"]


@dataclass(frozen=True)
class Decoded:
    text: str
    encoding: str | None
    is_guess: bool
    """Whether the bytes were not UTF-8, and nothing named their encoding."""


def decode(content: bytes, declared: str | None = None) -> Decoded:
    """A byte order mark counts first, and then the encoding that the file declares, if any."""
    if content.isascii():  # This spares most files an import of a tenth of a second.
        return Decoded(content.decode("ascii"), "ascii", is_guess=False)
    from bs4 import UnicodeDammit

    expected = [declared, "utf-8"] if declared else ["utf-8"]
    found = UnicodeDammit(content, user_encodings=expected + _GUESSES)
    encoding = found.original_encoding
    is_guess = encoding in _GUESSES and encoding != (declared or "").lower()
    return Decoded(found.unicode_markup or "", encoding, is_guess)


@dataclass(frozen=True)
class TextDecoder:
    """Decodes the names, labels and cells of a Stata, SPSS, SAS or R file, one at a time."""

    notices: Notices
    given: str | None = None
    """The user's --encoding, which every text must fit."""
    declared: str | None = None

    def __call__(self, content: bytes) -> str:
        if self.given:
            try:
                return content.decode(self.given)
            except (UnicodeError, LookupError):
                raise ReaderError(
                    f"its text is not {self.given}. Try another {flag('encoding')}."
                ) from None
        decoded = decode(content, self.declared)
        if decoded.is_guess:
            self.notices.note(
                "encoding",
                "Some of the file's text is not valid UTF-8, and was read as Windows-1252. "
                f"Numbers are not affected; if names look wrong, give {flag('encoding')}.",
            )
        return decoded.text


def to_utf8(content: bytes, encoding: str | None, notices: Notices) -> bytes:
    """A text file as UTF-8 with \\n line ends. One that is so already is not copied."""
    if encoding:
        content = _from_given(content, encoding)
    elif not content.isascii():
        content = _from_unknown(content, notices)
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"The file is not text (line {line:,} holds a zero byte), nor Parquet, Arrow, Stata, "
            f"SPSS, SAS, R or Excel. Export it again as one of these, or give {flag('encoding')}, "
            "such as utf-16-le or utf-16-be."
        )
    while content.startswith(codecs.BOM_UTF8):
        content = content[len(codecs.BOM_UTF8) :]
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")  # the end-of-file mark of old Windows tools


def _from_given(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        place = ""
        if isinstance(error, UnicodeDecodeError):
            line = content.count(b"\n", 0, error.start) + 1
            place = f" on line {line:,}"
        raise InputError(
            f"The file is not valid {encoding}{place}. Mend it, or name its encoding with "
            f"{flag('encoding')}."
        ) from None


def _from_unknown(content: bytes, notices: Notices) -> bytes:
    decoded = decode(content)
    if decoded.is_guess:
        notices.note(
            "encoding",
            "The file is not valid UTF-8, and was read as Windows-1252. Numbers are not affected; "
            f"if names look wrong, give {flag('encoding')}.",
        )
    return content if decoded.encoding == "utf-8" else decoded.text.encode()
