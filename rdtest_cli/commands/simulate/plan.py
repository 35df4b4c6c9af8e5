"""Choose the world and the grid for `simulate`, and refuse the options that do not fit them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.computed.analysis import Analysis, method_of
from rdtest_cli.commands.steps import analyse
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.estimates import Score, Skipped, VarianceDescription
from rdtest_cli.estimation.sample import Method
from rdtest_cli.notices import Notices
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.options.shared import FOR_FITS, Options
from rdtest_cli.simulation.grid import PAPER_DEFAULTS, expand
from rdtest_cli.simulation.mimic_world import MimicWorld
from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.presets import PAPER_ORDER, PRESETS
from rdtest_cli.simulation.worlds import Point, World

_WITHOUT_DATA = {*FOR_FITS, "no_density", "alpha", "seed", "strict"}


@dataclass(frozen=True)
class Plan:
    options: Options
    notices: Notices
    world: World
    method: Method
    points: Sequence[Point]
    tests: Sequence[str] = PAPER_ORDER
    dataset: Dataset | None = None
    skipped: tuple[Skipped, ...] = ()
    score: Score = field(default=Score("continuous"))
    variance: VarianceDescription = field(default_factory=VarianceDescription)

    @property
    def as_in_paper(self) -> bool:
        return self.dataset is None and set(self.options.changed()) <= {"seed", "strict"}


def plan_for(data: Any, options: Options, axes: dict[str, list[Any]], preset: str | None) -> Plan:
    if data is None:
        return _paper_plan(options, axes, preset)
    if preset:
        _refuse(["preset"], "is for the paper's design. Drop it, or drop the file")
    _refuse(axes.keys() & {"dim", "rho", "pbar"}, "is set by the file. Drop it, or drop the file")
    _refuse(
        {"weights"}.intersection(options.changed()),
        "cannot be mimicked: simulated rows count equally. Drop it",
    )
    return _mimic_plan(analyse(data, options), axes)


def _paper_plan(options: Options, axes: Mapping[str, list[Any]], preset: str | None) -> Plan:
    notices = repeated_options(options)
    about_data = {*options.changed()} - _WITHOUT_DATA
    if options.label:
        about_data.add("label")
    _refuse(about_data, "describes a data file. Name one, or drop it")
    points: Sequence[Point] = expand(axes, PAPER_DEFAULTS)
    tests: Sequence[str] = PAPER_ORDER
    if preset:
        _refuse(axes, f"is set by {flag('preset')}. Drop one of them")
        points = PRESETS[preset].points
        tests = PRESETS[preset].tests
        options = replace(options, no_density=options.no_density or not PRESETS[preset].density)
    if options.no_density and not all(point.dim for point in points):
        raise InputError(
            f"{as_typed(no_density=True)} with {as_typed(dim=0)} leaves nothing to "
            "test. Drop one of them."
        )
    world = PaperWorld()
    members = {name: [name] for name in world.names(max(point.dim for point in points))}
    method = method_of(options, members)
    return Plan(options, notices, world, method, points, tests)


def _mimic_plan(analysis: Analysis, axes: Mapping[str, list[Any]]) -> Plan:
    sample = analysis.dataset.sample
    estimates = analysis.estimates
    notices = analysis.notices
    if any(notice.code in ("mass_points", "pile_at_cutoff") for notice in notices.warnings):
        message = "Simulated scores are continuous, so these rates miss the effect of mass points."
        if analysis.method.ties == "ignore":
            message += (
                f" Drop {as_typed(like_rdrobust=True)} or {as_typed(ties='ignore')} to keep them."
            )
        notices.warn("continuous_world", message)
    of_file = {"n": sample.size, "dim": len(estimates.covariates), "rho": None, "pbar": None}
    with_null = {**axes, "jump": list(dict.fromkeys([0.0, *axes.get("jump", [])]))}
    return Plan(
        analysis.options,
        notices,
        MimicWorld(sample, estimates, analysis.method),
        analysis.method,
        expand(with_null, PAPER_DEFAULTS | of_file),
        dataset=analysis.dataset,
        skipped=estimates.skipped,
        score=estimates.score,
        variance=estimates.variance,
    )


def _refuse(options: Iterable[str], reason: str) -> None:
    for option in sorted(options):
        raise InputError(f"{flag(option)} {reason}.")
