"""What reports call the columns: the file's own labels, and over them those of --label."""

import re
from collections.abc import Mapping, Sequence

from rdtest_cli.data.selection import NameIndex
from rdtest_cli.data.table import Table


def given_labels(
    table: Table, covariates: Sequence[str], given: Sequence[str], spare: Mapping[str, int]
) -> dict[str, tuple[str, str]]:
    """Each NAME=TEXT, parted. One that is `spare` is left out if nothing here has that name."""
    found = {}
    known = NameIndex(list(dict.fromkeys([*table.names, *covariates, "density"])) if given else [])
    for pair in given:
        marks = [mark.start() for mark in re.finditer("=", pair)]
        end = spare.get(pair) or max((m for m in marks if pair[:m] in known), default=marks[0])
        if pair[:end] in known or pair not in spare:
            found[pair] = known.all[known.find("label", pair[:end])], pair[end + 1 :].strip()
    return found
