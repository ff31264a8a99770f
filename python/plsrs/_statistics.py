"""Statistics of data that come in chunks."""

import os
import threading
from dataclasses import replace

from numpy.typing import ArrayLike

from . import _plsrs_native as native
from ._binding import Array
from ._inputs.schema import Schema, regression_data
from ._inputs.types import MatrixLike
from ._run import Run

# Threads that update one object work on their chunks at once, and merge them in turn.
_merging = threading.Lock()


def _renew_lock() -> None:
    """A forked child inherits the lock as it stands, without the thread that may hold it."""
    global _merging
    _merging = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class CrossProducts:
    """Means and centred cross-products of [X, y]: all that a linear model needs.

    For p features and q responses they take (p + q)² numbers, however many rows they have seen, or
    three times that if the rows have a few strong directions. `a + b` merges two of them, and
    `PLS().fit_cross_products(stats)` gives the model of all their rows.

    Parameters
    ----------
    n_threads : int or None, default=None
        The threads to use. None is the cores available, within `OMP_NUM_THREADS` and
        threadpoolctl's limits.

    Examples
    --------
    >>> import numpy as np
    >>> import plsrs
    >>> stats = plsrs.CrossProducts()
    >>> for X in np.random.default_rng(0).standard_normal((10, 100, 3)):
    ...     stats = stats.update(X, 2 * X[:, 0])
    >>> stats.n_samples, round(float(plsrs.PLS(3).fit_cross_products(stats).coef_[0]), 6)
    (1000, 2.0)
    """

    def __init__(self, *, n_threads: int | None = None) -> None:
        self.n_threads = n_threads
        self._statistics = native.Statistics()
        self._schema: Schema | None = None

    def update(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "CrossProducts":
        """Add a chunk of rows. A rejected chunk changes nothing.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of any earlier chunks, and no missing cells.
        y : array-like of shape (m,) or (m, q)
            Their responses.
        sample_weight : array-like of shape (m,), default=None
            Counts rows: 2 repeats a row and 0 drops it.

        Returns
        -------
        self : CrossProducts
            These statistics, with the chunk in them.
        """
        data, schema = regression_data(X, y, sample_weight, "CrossProducts")
        with Run(self.n_threads, "update") as run:
            chunk = native.Statistics.of(data, run)
        with _merging:
            schema = _joined(self._schema, schema)
            self._statistics = self._statistics.merged(chunk)
            self._schema = schema if self.n_samples else None
        return self

    def __add__(self, other: "CrossProducts") -> "CrossProducts":
        if not isinstance(other, CrossProducts):
            return NotImplemented
        merged = CrossProducts(n_threads=self.n_threads)
        merged._schema = _joined(self._schema, other._schema) if other._schema else self._schema
        merged._statistics = self._statistics.merged(other._statistics)
        return merged

    def __radd__(self, other: int) -> "CrossProducts":
        """Let `sum` start from 0."""
        return self + CrossProducts() if isinstance(other, int) and other == 0 else NotImplemented

    def _contents(self) -> tuple[native.Statistics, Schema]:
        if self._schema is None:
            raise ValueError("the cross-products are empty; they need rows of positive weight")
        return self._statistics, self._schema

    @property
    def n_samples(self) -> int:
        """The rows of positive weight seen so far."""
        return self._statistics.shape()[0]

    @property
    def mean(self) -> Array:
        """The weighted means of [X, y]: (p + q,)."""
        return self._statistics.mean()

    @property
    def covariance(self) -> Array:
        """The weighted covariance of [X, y], with divisor n: (p + q, p + q)."""
        return self._statistics.covariance()

    def __sizeof__(self) -> int:
        """The approximate size in bytes, which Dask uses to plan its memory."""
        width = sum(self._statistics.shape()[1:])
        return super().__sizeof__() + 8 * width * (width + 2)

    def __repr__(self) -> str:
        rows, features, responses = self._statistics.shape()
        return f"CrossProducts({rows} rows, {features} features, {responses} responses)"


def _joined(first: Schema | None, second: Schema) -> Schema:
    """The schema of two chunks together. The core compares their sizes."""
    if first is None:
        return second
    first.check_labels(second.features)
    first.check_responses(second.responses)
    return replace(
        first,
        features=first.features or second.features,
        responses=first.responses or second.responses,
        multioutput=first.multioutput or second.multioutput,
    )
