"""The panels for `effect`: the RD plots, and the estimates in other settings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.effect.specifications import (
    DIFFERENCE,
    MAIN,
    Specification,
    specifications,
)
from rdtest_cli.commands.effect.whole_figure import whole_panel
from rdtest_cli.commands.presentation.fits import Fits
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.sample import Role
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.canvas import least_height
from rdtest_cli.report.drawing import ACCENT, FAINT, INK
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import counted

MOST_OUTCOMES = 6
FITS = (
    "Points are means in bins. Curves are the conventional fits, with pointwise confidence "
    "bands, and their windows are shaded."
)
MEANS = "Points are means in bins. Lines are the means in the window, with confidence bands."
REDUCED_FORM = "Main, reduced form"
NET = " The part of any covariates and controls has been taken out."
REPEATS = "Marks are the estimates, and lines the intervals of the table."


def panels(result: EffectResult, room: float) -> list[Panel]:
    """Draw the first outcomes, as many as fit in `room` inches."""
    count = min(len(result.effects), MOST_OUTCOMES)
    if result.options.figure == "whole":
        return [*_whole(result, count)]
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


def _places(result: EffectResult, role: Role, count: int) -> list[int]:
    """Give the jumps of the first effects. A group's first stage is drawn for its first outcome."""
    estimates = result.uncorrected.estimates
    places = estimates.places(role)[:count]
    return places if role == "outcome" else places[:: len(result.options.outcome)]


def _names(result: EffectResult, jump: Jump) -> tuple[str, str]:
    """Give a panel's title, and the label of its vertical axis."""
    is_stage = jump.role == "treatment"
    column = result.options.treatment if is_stage and result.options.treatment else jump.name
    title = result.label(Key(column, group=jump.group))
    return f"First stage: {title}" if is_stage else title, result.label(column)


def _fits(result: EffectResult, role: Role, count: int) -> Iterator[Panel]:
    """The curves are those of the estimate that the text gives, so their gap is that estimate."""
    options = result.options
    estimates = result.uncorrected.estimates
    note = MEANS if options.window else FITS
    net = ", adjusted" if options.covariates or options.controls else ""
    if net:
        note += NET
    remark = f"The first {counted(count, 'effect')}" if result.effects[count:] else ""
    for k in _places(result, role, count):
        jump = estimates.jumps[k]
        title, axis_label = (text + net for text in _names(result, jump))
        fits = Fits(result.analysis, result.uncorrected.owners()[k], float(estimates.std_errors[k]))
        draw = partial(_labelled, fits, jump, axis_label)
        yield Panel(
            title, draw, 2.6, remark=remark, subject="the data around the cutoff", note=note
        )


def _labelled(fits: Fits, jump: Jump, axis_label: str, axes: Axes) -> None:
    fits.draw(jump, axes)
    axes.set_ylabel(drawing.label(axis_label, 30, 3))


def _whole(result: EffectResult, count: int) -> Iterator[Panel]:
    fitted = result.uncorrected
    for k in sorted([*_places(result, "outcome", count), *_places(result, "treatment", count)]):
        jump = fitted.estimates.jumps[k]
        yield whole_panel(result.analysis, fitted.owners()[k], jump.name, *_names(result, jump))


def _in_other_settings(result: EffectResult, count: int) -> Iterator[Panel]:
    if not result.repeats:
        return
    columns = specifications(result, paper=True)
    for effect in result.effects[:count]:
        own = [c for c in columns if c.key == effect.name and c.setting != DIFFERENCE]
        shown = _with_reduced_form(own)[: drawing.ROWS_ON_A_PAGE]
        yield Panel(
            f"The effect on {result.label(effect.name)} in other settings",
            partial(_estimates, result, effect, shown),
            drawing.rows_height([column.setting for column in shown], drawing.NARROW_NAMES),
            wide=True,
            legend=2,
            subject="the effect in other settings",
            note=REPEATS,
        )


def _with_reduced_form(columns: list[Specification]) -> list[Specification]:
    """Placebos are on the scale of the reduced form, so that stands above them."""
    main = columns[0]
    placebos = [column for column in columns if column.is_placebo]
    if not (placebos and main.effect and (reduced := main.effect.reduced_form)):
        return columns
    beside = replace(
        main, effect=OutcomeEffect(**vars(reduced)), setting=REDUCED_FORM, is_placebo=True
    )
    return [*(column for column in columns if not column.is_placebo), beside, *placebos]


def _marked(column: Specification) -> str:
    """The usual interval is drawn even where it can mislead, so the row's name says so."""
    return f"{column.setting} (weak)" if column.effect and column.effect.is_weak else column.setting


def _estimates(
    result: EffectResult, main: OutcomeEffect, shown: list[Specification], axes: Axes
) -> None:
    interval = f"{digits.percent(1 - result.options.alpha)} interval"
    labels = {
        "interval": interval if result.options.window else f"robust {interval}",
        "s": "main",
        "o": "repeat",
        "^": "reduced form" if result.options.treatment else "placebo",
    }
    for row, column in enumerate(shown):
        if not (effect := column.effect):
            axes.annotate(
                "not estimable", (0, row), (4, 0), textcoords="offset points", va="center"
            )
            continue
        is_main = column.setting in (MAIN, REDUCED_FORM)
        marker = "^" if column.is_placebo else "s" if is_main else "o"
        ends = effect.ci_low, effect.ci_high
        axes.hlines(row, *ends, ACCENT, linewidth=1.8, label=labels.pop("interval", ""))
        look = {"color": INK, "markerfacecolor": INK if is_main else "white", "markersize": 5}
        axes.plot(effect.conventional or 0, row, marker, label=labels.pop(marker, ""), **look)  # type: ignore[arg-type]
    axes.axvline(main.conventional or 0, color=FAINT, linewidth=0.8, linestyle=":")
    drawing.name_rows(axes, [*map(_marked, shown)])
    axes.set_xlabel(drawing.label(f"Effect on {result.label(main.name.column)}", 55))
