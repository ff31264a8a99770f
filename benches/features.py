"""Time and memory of everything beyond the twelve workloads.

python benches/features.py [threads growth derivatives models inputs stream million]
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV

import plsrs
from harness import best_time, first_call, latent_data, machine, paired_times, published, table
from plsrs import PLS, PenalizedPLS, cross_validate

Rows = Iterator[tuple[str, str, str]]


def ratio(first: Callable[[], Any], second: Callable[[], Any], rounds: int = 4) -> str:
    """The first time over the second."""
    times = paired_times(first, second, rounds=rounds)
    return f"{times[0] / times[1]:.2f} ({times[0]:.3g} s / {times[1]:.3g} s)"


def cost(call: Callable[[], Any]) -> str:
    _, seconds, megabytes = first_call(call)
    return f"{seconds:.3g} s, {megabytes:.0f} MB"


def threads() -> Rows:
    for name, n, cv in [("C1", 100_000, 10), ("C3", 10_000, "loo")]:
        X, y = latent_data(n, 500)
        one, two = (partial(cross_validate, PLS(30, n_threads=k), X, y, cv=cv) for k in (1, 2))
        yield f"{name}, one thread over two", ratio(one, two, 3), "≥ 1.7"
    X, y = latent_data(100_000, 500)
    ours = ratio(lambda: X.T @ X, lambda: plsrs.CrossProducts().update(X, y))
    yield "NumPy's X'X over our centred one, 100,000 × 500", ours, "≥ 0.9"
    for order in "CF":
        X = np.asarray(X, order="F" if order == "F" else "C")
        model = PLS(20).fit(X, y)
        yield (
            f"predict over NumPy's X @ b, {order} order",
            ratio(partial(model.predict, X), partial(np.dot, X, model.coef_)),
            "",
        )


def growth() -> Rows:
    small, large = latent_data(20_000, 200), latent_data(200_000, 200)
    for name, cv in [("fit", None), ("10-fold", 10), ("leave-one-out", "loo")]:
        job = partial(cross_validate, PLS(10), cv=cv) if cv else lambda X, y: PLS(10).fit(X, y)
        peaks = " to ".join(f"{first_call(partial(job, *data))[2]:.0f}" for data in (small, large))
        times = ratio(partial(job, *large), partial(job, *small), 2)
        yield f"{name}, 200,000 over 20,000 rows of 200", f"{times}; {peaks} MB", "about 10"


def derivatives() -> Rows:
    X, y = latent_data(100_000, 500)
    dof = partial(plsrs.degrees_of_freedom, PLS(30), X, y)
    yield "Degrees of freedom on 100,000 × 500, 30 components", cost(dof), "no n × n"
    yield "The same over our fit", ratio(dof, partial(PLS(30).fit, X, y)), "≤ 2"
    X, y = published("kin32fh")
    elden = partial(plsrs.degrees_of_freedom, PLS(32), X, y, method="golub_kahan", steps=32)
    svd = partial(np.linalg.svd, X, full_matrices=False)
    yield "Eldén's method on kin32fh, 32 steps, over NumPy's thin SVD", ratio(elden, svd), "≤ 2"


def models() -> Rows:
    X, y = latent_data(100_000, 20)
    spline = cost(partial(plsrs.SplinePLS(10).fit, X, y))
    yield "Spline fit on 100,000 × 20", spline, "under the dense basis, 320 MB"
    for name, shape in [("F2", (100_000, 500)), ("F3", (200, 50_000))]:
        X, y = latent_data(*shape)
        fits = (partial(model.fit, X, y) for model in (PenalizedPLS(20), PLS(20, scale=False)))
        yield f"Penalized over plain fit, {name}", ratio(*fits), "≤ 1.5"
    X, y = latent_data(5000, 50)
    fits = (partial(model.fit, X, y) for model in (plsrs.KernelPLS(10), KernelRidge(kernel="rbf")))
    yield "RBF fit over `KernelRidge`, 5,000 × 50", ratio(*fits, rounds=2), "≤ 1"
    X, y = latent_data(1000, 2000)
    grid = {"alpha": list(np.logspace(-1, 5, 10))}
    ours = plsrs.PLSCV(PenalizedPLS(), max_components=15, grid=grid, cv=10)
    theirs = GridSearchCV(PenalizedPLS(), grid | {"n_components": range(1, 16)}, cv=10)
    searches = ratio(partial(theirs.fit, X, y), partial(ours.fit, X, y), rounds=1)
    yield "`GridSearchCV` over `PLSCV`, 10 alphas, 10 folds, 1,000 × 2,000", searches, "≥ 20"


def inputs() -> Rows:
    rng = np.random.default_rng(0)
    X = scipy.sparse.random_array((200_000, 50_000), density=0.001, format="csr", rng=rng)
    y = X @ rng.standard_normal(50_000) + rng.standard_normal(200_000)
    yield (
        "Sparse fit, 200,000 × 50,000 at 0.1%, 20 components",
        cost(partial(PLS(20).fit, X, y)),
        "< 1,000 MB",
    )
    X, y = latent_data(100_000, 500)
    yield "float32 fit, F2", cost(partial(PLS(20).fit, X.astype(np.float32), y)), "no 400 MB copy"
    for n, p in [(20_000, 500), (200, 700)]:
        X, y = latent_data(n, p)
        gaps = np.where(rng.random(X.shape) < 0.05, np.nan, X)
        fits = (
            partial(PLS(10, missing="skip").fit, gaps, y),
            partial(PLS(10, algorithm="nipals").fit, X, y),
        )
        yield f"5% missing over complete NIPALS, {n:,} × {p}", ratio(*fits), "≤ 3"


def stream() -> Rows:
    """The chunks are fresh copies of one block, and only the library's time counts."""
    X, y = latent_data(50_000, 200)
    statistics, seconds = plsrs.CrossProducts(), []

    def feed() -> None:
        for _ in range(200):
            seconds.append(best_time(partial(statistics.update, X.copy(), y), budget=0, least=1))
        PLS(20).fit_cross_products(statistics)

    yield "Peak of streaming 10,000,000 × 200", f"{first_call(feed)[2]:.0f} MB", "< 500 MB"
    fit = partial(PLS(20).fit, np.tile(X, (20, 1)), np.tile(y, 20))
    rates = 1e7 / sum(seconds), 1e6 / np.median([first_call(fit)[1] for _ in range(3)])
    found = f"{rates[0] / rates[1]:.2f} ({rates[0]:,.0f} / {rates[1]:,.0f})"
    yield "Its rows per second over those of a fit in memory", found, "≥ 0.8"


def million() -> Rows:
    X, y = latent_data(1_000_000, 500)
    for name, cv in [("10-fold", 10), ("Leave-one-out", "loo")]:
        job = partial(cross_validate, PLS(10), X, y, cv=cv)
        yield f"{name} on 1,000,000 × 500 (4,000 MB), 10 components", cost(job), ""


GROUPS = {
    job.__name__: job for job in (threads, growth, derivatives, models, inputs, stream, million)
}


def in_own_process(group: str) -> Iterator[list[str]]:
    child = subprocess.run(
        [sys.executable, __file__, "--child", group], stdout=subprocess.PIPE, text=True, check=False
    )
    return (line.split("\t") for line in child.stdout.splitlines())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        for cells in GROUPS[sys.argv[2]]():
            print(*cells, sep="\t")
    else:
        print(machine() + "\n")
        groups = sys.argv[1:] or [name for name in GROUPS if name != "million"]
        table(
            ["What", "Measured", "Target"],
            (row for group in groups for row in in_own_process(group)),
        )
