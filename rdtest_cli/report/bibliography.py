"""The works that a report cites, as a BibTeX file."""

from collections.abc import Sequence

from rdtest_cli.references import Reference

FIRST_LINE = "% The works that rdtest cites. It replaces this file whole.\n"
_ACCENTS = str.maketrans({"í": r"{\'i}", "ç": r"{\c c}", "–": "--", "&": r"\&"})
"""BibTeX itself reads only ASCII."""


def bibtex(works: Sequence[Reference]) -> str:
    return "\n".join([FIRST_LINE, *map(entry, works)])


def entry(work: Reference) -> str:
    fields: dict[str, object] = {
        "author": " and ".join(work.authors),
        "title": f"{{{work.title}}}",  # the second braces keep its capitals
        "year": work.year,
    }
    if work.volume is None:
        kind = "misc"
        fields["howpublished"] = work.journal
    else:
        kind = "article"
        fields |= {
            "journal": work.journal,
            "volume": work.volume,
            "number": work.number,
            "pages": work.pages,
        }
    lines = (f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{kind}{{{work.key},\n{''.join(lines)}}}\n".translate(_ACCENTS)
