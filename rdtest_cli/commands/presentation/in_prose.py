"""What a sentence calls a component. A table's labels, such as "Age: spread", do not fit one."""

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.presentation.layout import named
from rdtest_cli.estimation.estimates import DensityJump
from rdtest_cli.estimation.keys import GroupKey, Key

ASPECTS = {
    "location": "the location of",
    "spread": "the spread of",
    "missing": "the share missing of",
    "predicted": "the prediction of",
}


def prose_names(result: DataResult, paper: bool) -> list[str]:
    """Name each component, as in "a jump in the spread of age where region is east"."""
    names = []
    for jump in result.analysis.estimates.jumps:
        is_density = isinstance(jump, DensityJump)
        words = "the density" if is_density else _covariate(result, Key.of(jump.name), paper)
        names.append(f"{words} {in_group(result, jump.group, paper)}" if jump.group else words)
    return names


def _covariate(result: DataResult, key: Key, paper: bool) -> str:
    if key == key.column or _has_label(result, key, paper):
        return named(result, key, paper)
    if key.aspect:
        return f"{ASPECTS[key.aspect]} {named(result, key.column, paper)}"
    return f"the share whose {named(result, key.column, paper)} is {key.level}"


def in_group(result: DataResult, group: str, paper: bool) -> str:
    assert isinstance(group, GroupKey)
    words = [f"at the cutoff {group.cutoff.level}"] if group.cutoff else []
    if (level := group.level) and _has_label(result, level, paper):
        words.append(f"in {result.label(level)}")
    elif level:
        words.append(f"where {named(result, level.column, paper)} is {level.level}")
    return " ".join(words)


def _has_label(result: DataResult, key: Key, paper: bool) -> bool:
    return paper and key in result.analysis.dataset.labels
