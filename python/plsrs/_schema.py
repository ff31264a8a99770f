"""The names and shapes of the data that a model was fitted on."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _arrays
from ._arrays import Array, Matrix
from ._errors import some

# X, the responses (n, q) or class numbers (n,), and the row weights.
Data: TypeAlias = tuple[Matrix, Array | NDArray[np.uintp], Array | None]


@dataclass(frozen=True)
class Schema:
    n_features: int
    features: list[Any] | None = None
    # Whether y had a response axis, and the names along it.
    multioutput: bool = False
    responses: list[Any] | None = None
    classes: NDArray[Any] | None = None

    def rows(self, X: Any, owner: str) -> Matrix:
        """New rows, checked against the training columns."""
        self.check_labels(_arrays.column_labels(X))
        x = _arrays.matrix(X)
        found = _arrays.shape(x)[1]
        if found != self.n_features:
            raise ValueError(
                f"X has {found} features, but {owner} is expecting {self.n_features} features "
                "as input"
            )
        return x

    def check_labels(self, labels: list[Any] | None) -> None:
        if labels is None or self.features is None or labels == self.features:
            return
        known, given = set(self.features), set(labels)
        unseen = [label for label in labels if label not in known]
        missing = [label for label in self.features if label not in given]
        moved = [new for new, old in zip(labels, self.features, strict=False) if new != old]
        problems = {"unseen at fit time": unseen, "missing": missing}
        if not (unseen or missing):
            problems = {"out of order or repeated": moved or labels[len(self.features) :]}
        details = "; ".join(f"{kind}: {some(names)}" for kind, names in problems.items() if names)
        raise ValueError(
            "The feature names should match those that were passed during fit, in the same "
            f"order. Columns {details}. Pass the training columns in their order"
        )

    def check_responses(self, labels: list[Any] | None) -> None:
        if labels and self.responses and labels != self.responses:
            raise ValueError(f"y has columns {labels}; pass those of the fit, {self.responses}")

    def shaped(self, array: Array, axis: int = -1) -> Array:
        """A result of the core, without its response axis if y had none."""
        return array if self.multioutput else array.squeeze(axis)

    def feature_labels(self) -> list[Any]:
        return self.features or [f"x{j}" for j in range(self.n_features)]

    def response_labels(self, count: int) -> list[Any]:
        if self.classes is not None:
            return list(self.classes[-count:].tolist())
        return self.responses or ([f"y{k}" for k in range(count)] if self.multioutput else ["y"])


def require_y(y: Any, owner: str) -> None:
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None")


def regression_data(X: Any, y: Any, sample_weight: Any, owner: str) -> tuple[Data, Schema]:
    require_y(y, owner)
    _arrays.check_index(X, y=y, sample_weight=sample_weight)
    x, responses = _arrays.matrix(X), _arrays.double(y, "y")
    if responses.ndim not in (1, 2):
        raise ValueError(f"y must have shape (n,) or (n, q), got {responses.shape}")
    rows, width = _arrays.shape(x)
    multioutput = responses.ndim == 2
    name = None if multioutput else getattr(y, "name", None)
    names = [name] if name and isinstance(name, str) else _arrays.column_labels(y)
    schema = Schema(width, _arrays.column_labels(X), multioutput, names)
    table = responses if multioutput else responses[:, np.newaxis]
    return (x, table, _arrays.weights(sample_weight, rows)), schema
