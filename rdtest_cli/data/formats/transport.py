"""SAS transport files. The reader takes a cut file for a whole one, and two members for one."""

import io
import re

import pyreadstat

from rdtest_cli.data.formats.choosing import candidates, the_one
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.data.table import corrupt
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options

CARD = 80
"""The file is a series of records of this many bytes. The last is filled up with spaces."""


def chosen_member(content: bytes, options: Options, notices: Notices) -> bytes:
    """A file of the one data set to test."""
    starts = _headers(content, rb"MEMB")
    if len(content) % CARD or not starts:
        raise corrupt("not a whole SAS transport file")
    members: dict[str, bytes] = {}
    for start, stop in zip(starts, [*starts[1:], len(content)], strict=True):
        width = 32 if content.startswith(b"MEMBV8", start + 20) else 8
        name = content[start + 2 * CARD + 8 :][:width].decode("latin-1").strip()
        if name in members:
            name += f" ({len(members) + 1})"
        members[name] = content[: starts[0]] + content[start:stop]
    names = candidates(list(members), options, "member")
    naming = [name for name in names if options.running in NameIndex(_columns(members[name]))]
    return members[the_one(naming, names, len(members), options, notices, "member")]


def _headers(content: bytes, kind: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}" + kind, content)
    return [header.start() for header in found if header.start() % CARD == 0]


def _columns(member: bytes) -> list[str]:
    """The names of its columns, once its rows are known to be whole."""
    try:
        _, about = pyreadstat.read_xport(
            io.BytesIO(member), metadataonly=True, encoding="ISO-8859-1", output_format="dict"
        )
        start = _headers(member, rb"OBS")[0] + CARD
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, IndexError):
        raise corrupt("not a whole SAS transport file") from None
    rows, spare = divmod(len(member) - start, sum(about.variable_storage_width.values()) or 1)
    # Only version 8 states the number of rows, and not every writer fills it in.
    stated = member[start - CARD + 48 : start - CARD + 63].strip()
    is_short = b"OBSV8" in member[start - CARD : start] and stated.isdigit() and int(stated) > rows
    if is_short or spare >= CARD or member[len(member) - spare :].strip(b" \0"):
        raise corrupt(f"its rows break off after {rows:,}")
    return list(about.column_names)
