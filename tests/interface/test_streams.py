"""A seed gives the numbers that it gave in earlier releases, on every platform.

If an upgrade of `rand` fails these tests, users' p-values would change: keep the old draws.
"""

import numpy as np
import pytest

import plsrs
from oracles import assert_close
from plsrs import PLS
from plsrs.selection import CARSSelector, UVESelector

# NumPy does not promise to keep its own streams, so the data are not drawn.
X = np.sin(np.arange(30 * 8) ** 2).reshape(30, 8)
y = X @ np.arange(8) + np.cos(np.arange(30) ** 2)
GROUPS = np.arange(30) // 3
CLASSES = np.arange(30) % 2


def permuted(model, target, seed=7, **options):
    return plsrs.permutation_test(
        model, X, target, cv=5, n_permutations=3, random_state=seed, **options
    )


def noise_of_uve():
    """The subsets are given, so that only the noise is drawn."""
    subsets = [np.delete(np.arange(30), row) for row in range(10)]
    selector = UVESelector(PLS(2), max_components=2, subsample=subsets, random_state=7)
    return [selector.fit(X, y).threshold_]


def subsets_of_uve():
    selector = UVESelector(PLS(2), max_components=2, n_resamples=10, n_features=3, random_state=7)
    return selector.fit(X, y).stability_[:3]


def cars():
    return CARSSelector(PLS(2), max_components=2, n_rounds=5, random_state=7).fit(X, y)


STREAMS = {
    "rows": lambda: permuted(PLS(2), y).null_rmse,
    "a seed of 64 bits": lambda: permuted(PLS(2), y, 2**64 - 1).null_rmse,
    "rows within groups": lambda: permuted(PLS(2), y, groups=GROUPS).null_rmse,
    "whole groups": lambda: permuted(PLS(2), y[GROUPS], groups=GROUPS).null_rmse,
    "folds": lambda: np.ravel(permuted(plsrs.PLSDA(PLS(2)), CLASSES).rmse)[:1],
    "folds of groups": lambda: np.ravel(permuted(plsrs.PLSDA(PLS(2)), CLASSES, groups=GROUPS).rmse)[
        :1
    ],
    "bootstrap": lambda: plsrs.infer(
        PLS(2), X, y, method="bootstrap", n_resamples=20, random_state=7
    ).stderr[:3],
    "noise of UVE": noise_of_uve,
    "subsets of UVE": subsets_of_uve,
    "subsets of CARS": lambda: cars().importances_[0, :3],
    "draws of CARS": lambda: cars().path_.support @ 2 ** np.arange(8),
}
RELEASED = {
    "rows": [12.00918276, 12.53422665, 13.60357289],
    "a seed of 64 bits": [10.66874732, 9.431643905, 11.57841009],
    "rows within groups": [8.996174456, 10.06680348, 13.16526806],
    "whole groups": [12.04323408, 9.400158233, 11.67102996],
    "folds": [0.5461434051],
    "folds of groups": [0.5799295709],
    "bootstrap": [1.16661204, 0.9859829577, 1.049407733],
    "noise of UVE": [6.461431564],
    "subsets of UVE": [-0.9616561947, 0.9737010891, 5.189319824],
    "subsets of CARS": [0.04226152492, 0.009503769976, 0.08600998408],
    "draws of CARS": [255, 189, 176, 176, 160, 160],
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_seed_keeps_its_stream(name):
    assert_close(STREAMS[name](), RELEASED[name], 1e-8)
