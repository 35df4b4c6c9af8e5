"""What reports call the columns: the file's own labels, and over them those of --label."""

import re
from collections.abc import Sequence

from rdtest_cli.data.selection import NameIndex
from rdtest_cli.data.table import Table


def labels_of(table: Table, covariates: Sequence[str], given: Sequence[str]) -> dict[str, str]:
    labels = dict(table.labels)
    if not given:
        return labels
    known = NameIndex(list(dict.fromkeys([*table.names, *covariates, "density"])))
    for pair in given:
        marks = [mark.start() for mark in re.finditer("=", pair)]
        end = max((mark for mark in marks if pair[:mark] in known), default=marks[0])
        labels[known.all[known.find("label", pair[:end])]] = pair[end + 1 :].strip()
    return labels
