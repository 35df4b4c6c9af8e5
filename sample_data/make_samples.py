"""Write the made-up samples: python sample_data/make_samples.py [FOLDER]."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

ROWS = 3000
SEED = 1


def applicants(random: np.random.Generator) -> pl.DataFrame:
    """A valid design: age and income vary smoothly with the score, and the grant pays off."""
    score = random.normal(0, 10, ROWS)
    age = 40 + 0.2 * score + random.normal(0, 8, ROWS)
    inc = np.exp(3.6 + 0.008 * score + 0.01 * (age - 40) + random.normal(0, 0.3, ROWS))
    earnings = 5 + 4 * (score >= 0) + 0.1 * score + 0.8 * inc + random.normal(0, 8, ROWS)
    return pl.DataFrame({"score": score, "age": age, "inc": inc, "earnings": earnings})


def manipulated(frame: pl.DataFrame) -> pl.DataFrame:
    """The richer half of those who just missed the cutoff have their score pushed over it."""
    pushed = pl.col("score").is_between(-4, 0) & (pl.col("inc") > pl.col("inc").median())
    return frame.with_columns(score=pl.when(pushed).then(-pl.col("score")).otherwise("score"))


def exam(random: np.random.Generator) -> pl.DataFrame:
    """A valid design in cells: how many women and men got each whole mark. The pass mark is 60."""
    marks = np.floor(random.normal(56, 7, 50_000)).clip(0, 100).astype(int)
    female = (random.random(len(marks)) < 0.3 + 0.003 * marks).astype(int)
    students = pl.DataFrame({"mark": marks, "female": female})
    return students.group_by("mark", "female").len("students").sort("mark", "female")


def pupils(random: np.random.Generator) -> pl.DataFrame:
    """A valid design in 80 schools, whose pupils are alike. A scholarship starts at 70 points."""
    school = random.integers(1, 81, ROWS)
    points = random.normal(66, 12, ROWS)
    age, education = random.normal(0, [[0.2], [1.5]], (2, 81))[:, school]
    columns = {
        "school": school,
        "points": points.round(4),
        "age": (14 + age + random.normal(0, 0.5, ROWS)).round(2),
        "female": (random.random(ROWS) < 0.5).astype(int),
        "parents_school": (8 + 0.05 * points + education + random.normal(0, 2, ROWS)).round(),
    }
    return pl.DataFrame(columns)


def training(random: np.random.Generator) -> pl.DataFrame:
    """A valid fuzzy design. An offer from 50 points raises the share who train by a half.

    The motivated train more often and earn more. Training adds 3 to the wage, and nothing to hours.
    """
    score, age = random.normal(48, 12, ROWS), random.integers(20, 56, ROWS)
    motivation, lot = random.normal(size=(2, ROWS))
    trained = (motivation + lot) / np.sqrt(2) > np.where(score >= 50, -0.5, 0.85)
    wage = 8 + 3 * trained + 0.08 * score + 0.1 * age + motivation + random.normal(0, 2, ROWS)
    columns = {
        "score": score.round(4),
        "age": age,
        "trained": trained.astype(int),
        "wage": wage.round(2),
        "hours": (34 + 0.05 * score + motivation + random.normal(0, 5, ROWS)).round(),
    }
    return pl.DataFrame(columns)


def save(frame: pl.DataFrame, path: Path) -> None:
    rounded = frame.with_columns(pl.col("score").round(4), pl.exclude("score").round(1))
    rounded.write_parquet(path)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    valid = applicants(np.random.default_rng(SEED))
    save(valid, folder / "data.parquet")
    save(manipulated(valid), folder / "manipulated.parquet")
    exam(np.random.default_rng(SEED)).write_csv(folder / "exam.csv")
    pupils(np.random.default_rng(SEED)).write_csv(folder / "pupils.csv")
    training(np.random.default_rng(SEED)).write_csv(folder / "training.csv")
