"""The rounds of a feature selector."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .. import _tables
from .._binding import Array, SearchFields
from .._files.registry import saved
from .._inputs.schema import Schema

if TYPE_CHECKING:
    from pandas import DataFrame


@saved
@dataclass(frozen=True, eq=False, repr=False)
class SelectionPath(_tables.Tabular):
    """The sets of features that a selector went through, which is its `path_`.

    Round 0 has all p features, or none in a forward search. The errors are optimistic, since the
    search has seen every row.

    Attributes
    ----------
    support : ndarray of bool of shape (rounds, p)
        Which features each round has.
    n_components : ndarray of int of shape (rounds,)
        The size at which each round was scored.
    error : ndarray of shape (rounds,)
        The cross-validated error of each round. It is infinite where missing cells leave a split
        nothing to train on.
    measure : {"rmse", "relative_rmse", "balanced_error_rate"}
        What `error` is. The second is for several responses, each in units of its standard
        deviation, and the third for a classifier.
    best : int
        The round that was chosen.

    Examples
    --------
    >>> from plsrs.selection import VIPSelector
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> path = VIPSelector(step=0.5).fit(X, y).path_
    >>> path.n_features.tolist(), path.measure
    ([10, 5, 3, 2, 1], 'rmse')
    """

    support: NDArray[np.bool_]
    n_components: NDArray[np.int_]
    error: Array
    measure: str
    best: int

    @classmethod
    def _of(cls, fields: SearchFields, schema: Schema, responses: int) -> "SelectionPath":
        support = np.zeros((len(fields["columns"]), schema.n_features), dtype=bool)
        for mask, columns in zip(support, fields["columns"], strict=True):
            mask[columns] = True
        measure = "relative_rmse" if responses > 1 else "rmse"
        return cls(
            support=support,
            n_components=np.array(fields["n_components"]),
            error=np.array(fields["error"]),
            measure=measure if schema.classes is None else "balanced_error_rate",
            best=fields["best"],
        )

    @property
    def n_features(self) -> NDArray[np.int_]:
        """The number of features in each round: (rounds,)."""
        return np.asarray(self.support.sum(axis=1))

    def _columns(self) -> _tables.Columns:
        return {
            "round": np.arange(len(self.error)),
            "n_features": self.n_features,
            "n_components": self.n_components,
            self.measure: self.error,
        }

    def to_frame(self) -> "DataFrame":
        """A pandas frame (rounds, 3) of each round's features, components and error."""
        return _tables.frame(self._columns())

    def _table(self) -> _tables.Table:
        chosen = (
            f"chosen: round {self.best}, with {self.n_features[self.best]} features and "
            f"{self.measure} {self.error[self.best]:.5g}"
        )
        return _tables.table("Selection path", self._columns(), [chosen])
