"""Print the tables of docs/simulation-results.md from the reports of `make simulations`."""

import json
import sys
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from rdtest_cli.inference.statistics import STATISTICS

Cell = dict[str, Any]
PAPER_REPS = 3000


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in [headings, ["---"] * len(headings), *rows]:
        print("|", " | ".join(map(str, row)), "|")


def share_of_allowance(cell: Cell, test: str) -> float:
    """The gap to the paper, over 3.5 standard errors of the difference plus 0.01."""
    ours, theirs = cell["rates"][test], cell["published"][test]
    error = (cell["std_errors"][test] ** 2 + theirs * (1 - theirs) / PAPER_REPS) ** 0.5
    return float(abs(ours - theirs) / (3.5 * error + 0.01))


def size(cells: list[Cell], corrected: list[Cell]) -> None:
    tests = list(cells[0]["rates"])
    rows = [
        [cell["rho"], cell["n"], cell["dim"]]
        + [f"{cell['rates'][t]:.3f} ({cell['published'][t]:.3f})" for t in tests]
        + [f"{small['rates']['max']:.3f}"]
        for cell, small in sorted(
            zip(cells, corrected, strict=True), key=lambda c: (c[0]["rho"], c[0]["n"], c[0]["dim"])
        )
    ]
    titles = [STATISTICS[test].title for test in tests]
    table("Size", ["rho", "n", "dim", *titles, "Max, small-sample"], rows)
    shares = [share_of_allowance(cell, test) for cell in cells for test in tests]
    print(f"\n{sum(s <= 1 for s in shares)} of {len(shares)} agree; worst {max(shares):.2f}.")
    rates = [cell["rates"]["max"] for cell in corrected]
    print(f"Corrected Max: {min(rates):.4f} to {max(rates):.4f}.")


def curves(title: str, cells: list[Cell], jumps: Sequence[float]) -> None:
    tests = list(cells[0]["rates"])
    rows = []
    for key, panel in groupby(cells, key=lambda c: (c["pattern"], c["dim"], c["rho"])):
        shown = [cell for cell in panel if cell["jump"] in jumps]
        rows.append([*key, *(" / ".join(f"{c['rates'][t]:.3f}" for c in shown) for t in tests)])
    title += f", at jumps of {' / '.join(map(str, jumps))}"
    table(title, ["pattern", "dim", "rho", *(STATISTICS[test].title for test in tests)], rows)
    lead = min(cell["rates"]["max"] - cell["rates"]["bonferroni"] for cell in cells)
    print(f"\nMax minus Bonferroni is at least {lead:.4f} in all {len(cells)} cells.")


def cost(cells: list[Cell], corrected: list[Cell]) -> None:
    rows = [
        [cell["n"], cell["dim"], f"{cell['rates']['max']:.3f}", f"{small['rates']['max']:.3f}"]
        for cell, small in zip(cells, corrected, strict=True)
    ]
    table("Power against one jump of 1", ["n", "dim", "Max", "Max, small-sample"], rows)


if __name__ == "__main__":
    runs = {p.stem: json.loads(p.read_text())["cells"] for p in Path(sys.argv[1]).glob("*.json")}
    size(runs["size"], runs["size-small"])
    cost(runs["cost"], runs["cost-small"])
    curves("Power", runs["power"], [1, 2])
    curves("Appendix", runs["appendix"], [1, 2])
    curves("Romano-Wolf", runs["romano-wolf"], [0, 1, 2])
    every = [cell for cells in runs.values() for cell in cells]
    print(f"\n{sum(c['failed'] for c in every)} of {sum(c['reps'] for c in every)} failed.")
