"""The panels for `effect`: the RD plots, and the estimates in other settings."""

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from rdtest_cli.commands.effect.repeats import Line, lines
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.presentation.fits import Fits
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.canvas import least_height
from rdtest_cli.report.drawing import ACCENT, FAINT, INK
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import counted

MOST_OUTCOMES = 6
FITS = (
    "Points are means in bins. Curves are the bias-corrected fits, with pointwise confidence "
    "bands, and their windows are shaded."
)
NET = " The part of any covariates and controls has been taken out."
REPEATS = "Marks are the conventional estimates, and lines the robust intervals."


def panels(result: EffectResult, room: float) -> list[Panel]:
    """Draw the first outcomes, as many as fit in `room` inches."""
    count = min(len(result.effects), MOST_OUTCOMES)
    found = _of_the_first(result, count)
    while count > 1 and least_height(found) > room:
        count -= 1
        found = _of_the_first(result, count)
    return found


def _of_the_first(result: EffectResult, count: int) -> list[Panel]:
    wanted = result.options.figure or "all"
    found: list[Panel] = []
    if wanted in ("all", "fits", "outcome"):
        found += _fits(result, "outcome", count)
    if wanted in ("all", "fits", "first-stage"):
        found += _fits(result, "treatment", count)
    if wanted in ("all", "repeats"):
        found += _in_other_settings(result, count)
    return found


def _fits(result: EffectResult, role: str, count: int) -> Iterator[Panel]:
    """The first stage is drawn once, in the first outcome's window."""
    analysis = result.analysis
    estimates = result.analysis.estimates
    (part,) = analysis.fitted.parts
    places = [k for k, jump in enumerate(estimates.jumps) if jump.role == role]
    subject = "the data around the cutoff"
    note = FITS + NET if result.options.covariates or result.options.controls else FITS
    remark = f"The first {counted(count, 'outcome')}" if result.effects[count:] else ""
    for k in places[: count if role == "outcome" else 1]:
        jump = estimates.jumps[k]
        title = result.label(jump.name)
        if role == "treatment" and (treatment := result.options.treatment):
            title = f"First stage: {result.label(treatment)}"
        draw = partial(Fits(analysis, part, float(estimates.std_errors[k])).draw, jump)
        yield Panel(title, draw, 2.6, remark=remark, subject=subject, note=note)


def _in_other_settings(result: EffectResult, count: int) -> Iterator[Panel]:
    if not result.repeats:
        return
    names = [line.name for line in lines(result, paper=True)][: drawing.ROWS_ON_A_PAGE]
    for place, effect in enumerate(result.effects[:count]):
        yield Panel(
            f"The effect on {result.label(effect.name)} in other settings",
            partial(_estimates, result, place),
            drawing.rows_height(names, drawing.NARROW_NAMES),
            wide=True,
            legend=2,
            subject="the effect in other settings",
            note=REPEATS,
        )


def _marked(line: Line, place: int) -> str:
    """The usual interval is drawn even where it can mislead, so the row's name says so."""
    return f"{line.name} (weak)" if line.effects and line.effects[place].is_weak else line.name


def _estimates(result: EffectResult, place: int, axes: Axes) -> None:
    shown = lines(result, paper=True)[: drawing.ROWS_ON_A_PAGE]
    level = digits.percent(1 - result.options.alpha)
    placebo = "reduced form" if result.options.treatment else "placebo"
    labels = {"interval": f"robust {level} interval", "s": "main", "o": "repeat", "^": placebo}
    for row, line in enumerate(shown):
        if not line.effects:
            axes.annotate(
                "not estimable", (0, row), (4, 0), textcoords="offset points", va="center"
            )
            continue
        effect = line.effects[place]
        marker = "^" if line.is_reduced else "s" if line.is_main else "o"
        ends = effect.ci_low, effect.ci_high
        axes.hlines(row, *ends, ACCENT, linewidth=1.8, label=labels.pop("interval", ""))
        look = {
            "color": INK,
            "markerfacecolor": INK if line.is_main else "white",
            "markersize": 5,
        }
        axes.plot(effect.conventional or 0, row, marker, label=labels.pop(marker, ""), **look)  # type: ignore[arg-type]
    axes.axvline(result.effects[place].conventional or 0, color=FAINT, linewidth=0.8, linestyle=":")
    drawing.name_rows(axes, [_marked(line, place) for line in shown])
    axes.set_xlabel(drawing.label(f"Effect on {result.label(result.effects[place].name)}", 55))
