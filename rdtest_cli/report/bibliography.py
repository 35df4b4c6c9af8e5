"""The works that documents cite, for a list of references or as a BibTeX file."""

from collections.abc import Sequence

from rdtest_cli.references import Reference, cited_in
from rdtest_cli.report.document import Document

HEADING = "References"
FIRST_LINE = "% The works that rdtest cites. It replaces this file whole.\n"
_ACCENTS = str.maketrans({"í": r"{\'i}", "ç": r"{\c c}", "–": "--", "&": r"\&"})
"""BibTeX itself reads only ASCII."""


def cited(documents: Sequence[Document]) -> list[Reference]:
    texts = [passage.text for document in documents for passage in document.passages]
    return cited_in(texts + [document.note for document in documents])


def listed(documents: Sequence[Document]) -> list[Reference]:
    """Only an appendix has a list of references. A single table goes into a paper with its own."""
    return cited(documents) if documents[0].passages else []


def bibtex(documents: Sequence[Document]) -> str:
    return "\n".join([FIRST_LINE, *map(entry, cited(documents))])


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
