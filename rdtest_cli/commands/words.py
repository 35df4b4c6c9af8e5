"""What the standard errors allow for, as a report says it."""

from rdtest_cli.estimation.estimates import Score, Variance
from rdtest_cli.wording import counted


def shared_noise_in_words(said: Variance, score: Score) -> str:
    if said.serial:
        return "noise that drifts along the score"
    return "noise shared within a score" if score.kind == "grid" else "noise that nearby rows share"


def in_words(said: Variance, score: Score, *, permuted: bool) -> list[str]:
    """Sentences; none for independent rows."""
    sentences, allowed = [], []
    count = counted(said.count or 0, "unit" if said.from_score else "cluster")
    if said.unused:
        sentences.append(f"The clusters of {said.unused} hold whole scores and are not used.")
    if said.use == "groups":
        sentences.append(f"The joint test allows for the {count} that the groups share.")
    elif said.from_score:
        allowed.append(f"rows that are equally far from the cutoff, as {count}")
    elif said.units:
        where = {"apart": "on each side apart, as in rdrobust"}.get(said.use or "")
        allowed.append(f"clustering by {said.units} ({count}), {where or 'across the cutoff'}")
    if said.score_units and said.use != "groups":
        allowed.append(f"{counted(said.score_units, 'unit')} that the score shows across them")
    if said.shared:
        allowed.append(shared_noise_in_words(said, score))
    if allowed:
        what = "P-values and standard errors" if permuted else "Standard errors"
        sentences.append(f"{what} allow for {', and for '.join(allowed)}.")
    return sentences
