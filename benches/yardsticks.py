"""Jobs that no peer does well, each timed beside a job that it should cost little more than.

python benches/yardsticks.py [S1 R2 ...]
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

import plsrs
from harness import latent_data, machine, paired_times, spectra, table
from plsrs import PLS, cross_validate

Call = Callable[[], Any]
# A job and its yardstick, each with its description, and the most that the first should take.
Pair = tuple[str, Call, str, Call, float]


def clean(n: int, p: int, cv: Any, scale: bool) -> Pair:
    job = partial(cross_validate, PLS(30, scale=scale), cv=cv)
    name = f"{'leave-one-out' if cv == 'loo' else f'{cv}-fold'} on clean spectra {n:,} × {p:,}, 30"
    calls = [partial(job, *spectra(n, p, noise=noise)) for noise in (1e-4, 0.1)]
    return name + ("" if scale else ", unscaled"), calls[0], "noisy spectra", calls[1], 1.4


def many(n: int, p: int, q: int, components: int, svd: bool = False) -> Pair:
    (X, Y), sizes = latent_data(n, p, q), f"{n:,} × {p:,}, {q:,} responses, {components}"
    fit = partial(PLS(components).fit, X, Y)
    if svd:
        return f"`PLSSVD` {sizes}", partial(plsrs.PLSSVD(components).fit, X, Y), "a fit", fit, 2
    return f"10-fold {sizes}", partial(cross_validate, PLS(components), X, Y), "a fit", fit, 4


def permutations() -> Pair:
    X, y = latent_data(200, 20_000)
    job = partial(plsrs.permutation_test, PLS(3), X, y, n_permutations=199, random_state=0)
    name = "199 permutations, 10-fold, 200 × 20,000, 3"
    return name, job, "ten XX' in NumPy", lambda: [X @ X.T for _ in range(10)], 2


def _passes(X: Any, count: int) -> tuple[str, Call]:
    W = np.ones_like(X)
    return f"{count} (WX')X in NumPy", lambda: [((W @ X.T) @ X).shape for _ in range(count)]


def bootstrap() -> Pair:
    X, y = latent_data(200, 20_000)
    job = partial(plsrs.infer, PLS(5), X, y, method="bootstrap", n_resamples=200, random_state=0)
    return "200 bootstrap fits, 200 × 20,000, 5", job, *_passes(X, 5), 3


def wide_loo() -> Pair:
    X, y = latent_data(100, 20_000)
    job = partial(cross_validate, PLS(10), X, y, cv="loo")
    return "leave-one-out 100 × 20,000, 10", job, *_passes(X, 10), 2


def beside_ten_folds(series: bool) -> Pair:
    X, y = latent_data(100_000, 500)
    folds = partial(cross_validate, PLS(30), X, y)
    if series:
        job: Call = partial(folds, cv=TimeSeriesSplit(10))
        return "`TimeSeriesSplit(10)` 100,000 × 500, 30", job, "10-fold", folds, 1.3
    job = partial(plsrs.PLSCV(max_components=30).fit, X, y)
    return "`PLSCV` 100,000 × 500, 30", job, "`cross_validate`", folds, 1.15


def one_row() -> Pair:
    X, y = latent_data(60, 401)
    frame = pd.DataFrame(X, columns=[f"nm{900 + 2 * j}" for j in range(401)])
    predict = PLS(5).fit(frame, y).predict
    calls = [partial(predict, row) for row in (frame.iloc[:1], X[:1])]
    return "`predict` of one row of a 401-column frame", calls[0], "an array", calls[1], 5


PAIRS: dict[str, Callable[[], Pair]] = {
    "S1": partial(clean, 20_000, 1_000, 10, True),
    "S2": partial(clean, 5_000, 500, "loo", True),
    "S3": partial(clean, 5_000, 500, "loo", False),
    "S4": partial(clean, 1_000, 1_000, "loo", False),
    "M4a": partial(many, 100, 5_000, 5_000, 5),
    "M4b": partial(many, 2_000, 300, 1_000, 10),
    "M4c": partial(many, 100, 5_000, 5_000, 5, svd=True),
    "R1": permutations,
    "R2": bootstrap,
    "R3": wide_loo,
    "R4": partial(beside_ten_folds, False),
    "R5": partial(beside_ten_folds, True),
    "L1": one_row,
}


def row(key: str) -> list[Any]:
    name, job, other, yardstick, most = PAIRS[key]()
    own, beside = paired_times(job, yardstick, rounds=3)
    verdict = f"{own / beside:.2f}" + " (missed)" * (own > most * beside)
    return [key, name, own, other, beside, verdict, most]


if __name__ == "__main__":
    print(machine() + "\n")
    header = ["", "Job (n × p, components)", "Its s", "Beside", "Its s", "Ratio", "At most"]
    table(header, map(row, sys.argv[1:] or PAIRS))
