"""Any text file's bytes, as UTF-8 with \\n line ends."""

import codecs

from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def to_utf8(content: bytes, encoding: str | None, notices: Notices) -> bytes:
    encoding = encoding or marked_encoding(content)
    if encoding:
        try:
            content = content.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                f"The file is not valid {encoding}. Name its encoding with --encoding."
            ) from None
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"The file is not text (line {line:,} holds a zero byte), nor Parquet, Arrow, Stata, "
            "SPSS, SAS, R or Excel. Export it again as one of these, or give --encoding."
        )
    if not encoding and not content.isascii():
        content = _from_unmarked(content, notices)
    while content.startswith(codecs.BOM_UTF8):
        content = content[len(codecs.BOM_UTF8) :]
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")  # the end-of-file mark of old Windows tools


def from_windows(content: bytes) -> str:
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:  # Latin-1 keeps apart the five bytes that cp1252 leaves out
        return content.decode("latin-1")


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:1000]
    for encoding, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if high_bytes.count(0) > len(head) / 3 and head.count(0) < 0.55 * len(head):
            return encoding
    return None


def _from_unmarked(content: bytes, notices: Notices) -> bytes:
    valid = content.decode(errors="ignore")
    invalid_bytes = len(content) - len(valid.encode())
    if not invalid_bytes:
        return content
    accented = len(valid) - len(valid.encode("ascii", "ignore"))
    if accented > invalid_bytes:
        reading = "UTF-8 with some stray bytes"
        text = content.decode(errors="backslashreplace")
    else:
        reading = "Windows-1252"
        text = from_windows(content)
    notices.note(
        "encoding",
        f"The file is not valid UTF-8, and was read as {reading}. Numbers are not affected; "
        "if names look wrong, give --encoding.",
    )
    return text.encode()
