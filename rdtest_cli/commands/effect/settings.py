"""What the tables and the figure of `effect` call each of its repeats."""

from rdtest_cli.commands.effect.result import EffectResult, RepeatedEffects

MAIN = "Main"


def named_settings(result: EffectResult, paper: bool) -> list[tuple[str, RepeatedEffects]]:
    """The main estimate, and then each repeat."""

    def shown(value: float | str) -> str:
        if isinstance(value, str):
            return value
        return f"{value:.12g}".replace("-", "−") if paper else f"{value:.12g}"

    times = "×" if paper else "x"
    return [
        (MAIN, RepeatedEffects(effects=result.effects)),
        *((f"Bandwidths {times} {shown(one.scale)}", one) for one in result.bandwidth_scales),
        *((f"Donut of {shown(one.radius)}", one) for one in result.donuts),
        *((f"Placebo at {shown(one.cutoff)}", one) for one in result.placebo_cutoffs),
    ]
