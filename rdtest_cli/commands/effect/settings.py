"""What the tables and the figure of `effect` call each of its repeats."""

from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.effect.result import EffectResult, RepeatedEffects
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.report.digits import with_minus

MAIN = "Main"
REDUCED_FORM = "Main, reduced form"


def named_settings(result: EffectResult, paper: bool) -> list[tuple[str, RepeatedEffects]]:
    """The main estimate, and then each repeat."""

    def shown(value: float | str) -> str:
        if isinstance(value, str):
            return value
        return with_minus(f"{value:.12g}") if paper else f"{value:.12g}"

    times = "×" if paper else "x"
    # Placebos are on the scale of the reduced form, so that stands above them.
    reduced = Components(
        OutcomeEffect(**vars(row.reduced_form)) for row in result.effects if row.reduced_form
    )
    beside_placebos = (
        [(REDUCED_FORM, RepeatedEffects(effects=reduced))]
        if reduced and result.placebo_cutoffs
        else []
    )
    return [
        (MAIN, RepeatedEffects(effects=result.effects)),
        *((f"Bandwidths {times} {shown(one.scale)}", one) for one in result.bandwidth_scales),
        *((f"Donut of {shown(one.radius)}", one) for one in result.donuts),
        *beside_placebos,
        *((f"Placebo at {shown(one.cutoff)}", one) for one in result.placebo_cutoffs),
    ]
