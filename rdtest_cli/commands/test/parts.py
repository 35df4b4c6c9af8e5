"""Which part of the figure --figure asks for."""

from rdtest_cli.advice import flag
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.errors import InputError
from rdtest_cli.options.figures import WHOLE_FIGURES
from rdtest_cli.wording import quoted

PARTS = *WHOLE_FIGURES, "jumps", "density", "covariates", "none"
REPEATS = "placebo-cutoffs", "bandwidth-scale", "donuts"


def figure_part(asked: str | None, analysis: Analysis) -> tuple[str, list[int]]:
    """The part's name, and the positions of the components that it shows."""
    members = analysis.dataset.members
    jumps = analysis.fitted.as_fitted.estimates.jumps
    known = NameIndex(
        list(dict.fromkeys([*PARTS, *REPEATS, *members, *analysis.dataset.sample.covariates])),
        "part",
    )
    part = known.all[known.find("figure", asked or "all")]
    if part == "none":
        return part, []
    options = analysis.options
    asked_for = options.placebo_cutoffs, options.bandwidth_scale, options.donuts
    repeats = dict(zip(REPEATS, asked_for, strict=True))
    if part in REPEATS and repeats[part]:
        return part, []
    whole = part in (*WHOLE_FIGURES, "jumps")
    columns = (
        analysis.dataset.sample.covariates
        if whole or part == "covariates"
        else members.get(part, [part])
    )
    wanted = dict.fromkeys(columns, part != "density")
    chosen = [k for k, jump in enumerate(jumps) if jump.pick(whole or part == "density", wanted)]
    if not chosen:
        raise InputError(
            f"{flag('figure')} {quoted(part)} has nothing to draw, as it was not tested. Choose "
            "another."
        )
    return part, chosen
