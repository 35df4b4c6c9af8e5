"""Advice on a score whose holes, heaps, clumps or fractions can mislead the test."""

from fractions import Fraction

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.vacancy import Vacancy, vacancy
from rdtest_cli.commands.computed.without_heaps import Exclusion, without_heaps
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.provenance import Reason
from rdtest_cli.estimation.score.shapes import are_clumped, simple_fractions
from rdtest_cli.wording import counted, series

SMALL_T = 1.5


def advise_on_score(analysis: Analysis) -> None:
    """Add the notes, or refuse a call whose own condition would pass for sorting."""
    _on_heaps(analysis)
    for part in _with_checked_density(analysis):
        if hole := vacancy(part):
            _on_vacancy(hole, part, analysis)
        if fractions := _fractions(part, analysis.dataset):
            _on_shares([*map(str, fractions[:3])], analysis)
    if clumped(analysis):
        _note_unless_warned(
            analysis,
            "clumps",
            "The rows come in clumps along the score, as households do in villages. Unless "
            f"{flag('cluster')} names those, a valid design is rejected too often.",
        )


def _with_checked_density(analysis: Analysis) -> list[Part]:
    if analysis.fitted.undifferenced:  # what all groups share cancels in their differences
        return []
    return [p for p in analysis.fitted.parts if p.structure.kind and p.estimates.density]


def _fractions(part: Part, dataset: Dataset) -> list[Fraction]:
    cutoff = dataset.cutoffs.get(part.name or "", dataset.cutoff) or 0.0
    return simple_fractions(part.structure.sides, cutoff)


def clumped(analysis: Analysis) -> list[Part]:
    """Give the parts whose rows come in clumps that may mislead the density's test."""
    return [
        part
        for part in _with_checked_density(analysis)
        if _may_be_misled(part)
        and are_clumped(part.structure.sides, part.method.donut)
        and not _fractions(part, analysis.dataset)
    ]


def _may_be_misled(part: Part) -> bool:
    """Clumps can do no harm with clusters, or where rddensity's fit is good and finds no jump."""
    density, std_error = part.estimates.the("density")
    if part.structure.grid or part.sample.clusters is not None:
        return False
    is_smooth = all(jump.reason == Reason.DEFAULT for jump in part.estimates.densities)
    return not is_smooth or abs(density.estimate) > std_error * SMALL_T


def _on_heaps(analysis: Analysis) -> None:
    """Rows in heaps may differ from the rest, which biases a jump (Barreca et al. 2016)."""
    if found := without_heaps(analysis):
        _note_unless_warned(
            analysis,
            "heaps",
            "Rows in heaps may differ from the rest, and the jumps include them. To repeat this "
            f"without the {counted(found.rows, 'row')} {found.what}, use {flags_for(found)}.",
        )


def flags_for(exclusion: Exclusion) -> str:
    if exclusion.drops_density:
        return as_typed(where=exclusion.condition, no_density=True)
    return as_typed(where=exclusion.condition)


def _note_unless_warned(analysis: Analysis, code: str, message: str) -> None:
    if all(warning.code != code for warning in analysis.notices.warnings):
        analysis.notices.note(code, message)


def _on_shares(fractions: list[str], analysis: Analysis) -> None:
    if all(note.code != "small_shares" for note in analysis.notices.notes):
        analysis.notices.note(
            "small_shares",
            f"The scores look like shares of small counts, with heaps at {series(fractions)}. A "
            "share hides sorting by a vote or two, so test the margin in votes as well: "
            f"{as_typed(derive='margin = yes - no', running='margin')}.",
        )


def _on_vacancy(hole: Vacancy, part: Part, analysis: Analysis) -> None:
    rows = f"only {counted(hole.rows, 'row')}" if hole.rows else "no rows"
    where = f"{_place(hole, part, analysis.dataset)}, just {hole.side} of the cutoff"
    if part.name:
        where += f" in {part.name}"
    radius = float(f"{hole.donut:.4g}")
    mend = f"{as_typed(donut=radius)}, which leaves out both sides alike"
    if hole.is_left_out and analysis.options.command != "bandwidth":
        raise InputError(
            f"{flag('where')} leaves {rows} {where}. The density's test would take that for "
            f"sorting. Add {mend}."
        )
    analysis.notices.note(
        "empty_scores",
        f"The data have {rows} {where}, which counts as sorting. If rows there were left out on "
        f"purpose, add {mend}.",
    )


def _place(hole: Vacancy, part: Part, dataset: Dataset) -> str:
    """Name the empty scores as the user knows them."""
    if not part.structure.grid:
        return f"within {hole.donut:.4g}"
    cutoff = dataset.cutoffs.get(part.name or "", dataset.cutoff)
    ends = hole.scores[[0, -1]]
    if cutoff is None:
        name = "a distance of"
        (low, high) = (f"{end:.6g}" for end in abs(ends))
    else:
        name = f"{dataset.scale.name} ="
        low, high = (dataset.scale.show(end, cutoff) for end in sorted(ends.tolist()))
    return f"at {name} {low}" if len(hole.scores) == 1 else f"at {name} {low} to {high}"
