"""The model-selection study of Krämer and Sugiyama (2011), and each method's range of accuracy."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import plsrs
from harness import published, table

# The paper's numbers of training rows.
TRAINING_ROWS = {"kin32fh": 60, "bank8fh": 30, "ozone": 50, "boston": 50, "cookie": 39}
METHODS = ["golub_kahan", "lanczos", "differentiated_gk", "krylov"]


def load(name: str) -> Any:
    return published(name, 4 if name == "cookie" else 1)


def selection() -> Iterator[list[Any]]:
    for name, size in TRAINING_ROWS.items():
        X, y = load(name)
        if name == "cookie":
            # The paper uses 70 rows: two are known outliers.
            X, y = np.delete(X, [22, 60], 0), np.delete(y, [22, 60])
        model, rng, found = plsrs.PLS(min(X.shape[1], 30)), np.random.default_rng(0), []
        for _ in range(50):
            train, test = np.split(rng.permutation(len(y)), [size])
            data = X[train], y[train]
            exact, naive = (
                plsrs.degrees_of_freedom(model, *data, method=m) for m in ("auto", "naive")
            )
            sizes = [plsrs.cross_validate(model, *data).best(), exact.best(), naive.best()]
            errors = np.mean((model.fit(*data).predict_path(X[test]) - y[test]) ** 2, axis=1)
            found.append([errors[sizes], sizes, exact.dof[sizes]])
        errors, sizes, dof = np.median(found, axis=0)
        yield [
            name,
            *errors,
            " / ".join(f"{k:g}" for k in sizes),
            " / ".join(f"{d:.1f}" for d in dof),
        ]


def accuracy() -> Iterator[list[Any]]:
    for name in TRAINING_ROWS:
        X, y = load(name)
        model = plsrs.PLS(min(X.shape[1], 30))
        exact, cells = plsrs.degrees_of_freedom(model, X, y).dof, []
        for method in METHODS:
            errors = np.abs(plsrs.degrees_of_freedom(model, X, y, method=method).dof - exact)
            cells.append(f"{np.sum(errors < 1e-8) - 1} / {np.sum(np.isfinite(errors)) - 1}")
        yield [name, model.n_components, *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore", plsrs.RankWarning)
    warnings.simplefilter("ignore", plsrs.AccuracyWarning)
    print("Medians over 50 splits: test MSE, then components and true DoF in the same order.\n")
    table(["Data", "10-fold CV", "BIC", "Naive BIC", "Components", "DoF"], selection())
    print("How many sizes are within 1e-8 of the closed form / how many are not NaN.\n")
    table(["Data", "Asked", *METHODS], accuracy())
