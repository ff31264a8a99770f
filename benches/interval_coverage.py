"""How often the 95% intervals cover, by simulation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import plsrs
from harness import Array, table

REPLICATES = 300


def covered(bounds: Array, truth: Array) -> float:
    return float(np.mean((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])))


def study(n: int, p: int, components: int) -> Iterator[list[Any]]:
    """Five latent factors plus noise. The mean fit is the average over the replicates."""
    rng = np.random.default_rng(0)
    loadings, beta = rng.standard_normal((5, p)), rng.standard_normal(p) / np.sqrt(p)

    def draw(rows: int) -> tuple[Array, Array]:
        X = rng.standard_normal((rows, 5)) @ loadings + 0.5 * rng.standard_normal((rows, p))
        return X, X @ beta + 0.5 * rng.standard_normal(rows)

    samples = [(draw(n), draw(200)) for _ in range(REPLICATES)]
    model = plsrs.PLS(components)
    mean_fit = np.mean([model.fit(*train).coef_ for train, _ in samples], axis=0)
    for method in ("analytic", "jackknife", "bootstrap"):
        rates = []
        for seed, (train, (X, y)) in enumerate(samples):
            found = plsrs.infer(model, *train, method=method, n_resamples=200, random_state=seed)
            bounds = found.conf_int()
            rates.append(
                [
                    covered(found.predict_interval(X), y),
                    covered(bounds, mean_fit),
                    covered(bounds, beta),
                ]
            )
        yield [f"{n} × {p}, {components}", method, *(f"{rate:.1%}" for rate in np.mean(rates, 0))]


if __name__ == "__main__":
    designs = [(100, 10, 10), (100, 10, 3), (60, 200, 5)]
    header = ["n × p, components", "Method", "New responses", "Mean fit", "True coefficients"]
    table(header, (row for design in designs for row in study(*design)))
