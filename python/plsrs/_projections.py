"""Two relatives of PLS that find directions and predict nothing."""

from typing import Any, TypeVar

import numpy as np

from . import _arrays, _penalty
from . import _plsrs_native as native
from ._arrays import Array
from ._base import Estimator, Spec, spec, warn_of_rank
from ._run import Run
from ._schema import Schema, regression_data

AnyProjector = TypeVar("AnyProjector", bound="Projector")


class Projector(Estimator):
    """k directions in the standardized X."""

    n_components: int
    n_threads: int | None
    _projection_: native.Projection

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _adopt(self: AnyProjector, projection: native.Projection, schema: Schema) -> AnyProjector:
        self._restore(projection, schema)
        warn_of_rank(self.n_components, self.n_components_)
        return self

    def _restore(self, projection: native.Projection, schema: Schema) -> None:
        self._projection_, self._schema_ = projection, schema

    def _core(self) -> native.Projection:
        self._require_fitted()
        return self._projection_

    def _array(self, name: str) -> Array:
        return self._core().arrays()[name]

    def _scores(self, X: Any) -> Array:
        with Run(self.n_threads, "transform") as run:
            return self._core().transform(self._rows(X), run)

    @property
    def n_components_(self) -> int:
        """k, the directions found."""
        return len(self._array("values"))

    @property
    def x_weights_(self) -> Array:
        """Unit directions in the standardized X: (p, k)."""
        return self._array("x_weights")


class PLSSVD(Projector):
    """The singular value decomposition of X'Y, which treats X and Y alike.

    Parameters
    ----------
    n_components, scale, n_threads
        As in `PLS`. There are at most as many components as the rank of X'Y.
    """

    def __init__(
        self, n_components: int = 2, *, scale: bool | str = True, n_threads: int | None = None
    ) -> None:
        self.n_components = n_components
        self.scale = scale
        self.n_threads = n_threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags

    def _spec(self) -> Spec:
        return spec(self.n_components, self.scale)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "PLSSVD":
        """Fit X (n, p) and y (n,) or (n, q)."""
        data, schema = regression_data(X, y, sample_weight, "PLSSVD")
        with Run(self.n_threads, "fit") as run:
            projection = native.fit_pls_svd(self._spec(), data, run)
        return self._adopt(projection, schema)

    def transform(self, X: Any, y: Any = None) -> Any:
        """The scores of X, (m, k); or with y, the pair of X and y scores."""
        if y is None:
            return self._scores(X)
        self._schema.check_responses(_arrays.column_labels(y))
        responses = _arrays.double(y, "y")
        table = _arrays.matrix(responses[:, np.newaxis] if responses.ndim == 1 else responses, "y")
        with Run(self.n_threads, "transform") as run:
            return self._scores(X), self._core().transform_y(table, run)

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Fit, and return the pair of X and y scores, as scikit-learn's class does."""
        return self.fit(X, y, sample_weight).transform(X, y)

    @property
    def y_weights_(self) -> Array:
        """Unit directions in the standardized y: (q, k)."""
        return self._array("y_weights")

    @property
    def singular_values_(self) -> Array:
        """Those of the standardized X'Y: (k,)."""
        return self._array("values")


class PenalizedPCA(Projector):
    """Principal components whose weights w maximize var(Xw) / w'(I + alpha × penalty)w.

    Parameters
    ----------
    scale : bool
        Divide each feature by its standard deviation.
    n_components, alpha, penalty, order, n_threads
        As in `PenalizedPLS`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: float = 1.0,
        penalty: Any = "difference",
        order: int = 2,
        scale: bool = False,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.penalty = penalty
        self.order = order
        self.scale = scale
        self.n_threads = n_threads

    def _spec(self) -> Spec:
        settings = _penalty.settings(self.alpha, self.penalty, self.order)
        return spec(self.n_components, self.scale, **settings)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "PenalizedPCA":
        """Fit X (n, p). y is ignored."""
        x = _arrays.matrix(X)
        rows, width = _arrays.shape(x)
        weights = _arrays.weights(sample_weight, rows)
        with Run(self.n_threads, "fit") as run:
            projection = native.fit_penalized_pca(self._spec(), x, weights, run)
        return self._adopt(projection, Schema(width, _arrays.column_labels(X)))

    def transform(self, X: Any) -> Array:
        """The scores of X (m, p): (m, k). Those of the training rows are uncorrelated."""
        return self._scores(X)

    @property
    def components_(self) -> Array:
        """`x_weights_` transposed, as scikit-learn's PCA has it: (k, p)."""
        return self.x_weights_.T

    @property
    def mean_(self) -> Array:
        """The means of X: (p,)."""
        return self._array("x_mean")

    @property
    def explained_variance_(self) -> Array:
        """The variance of each score: (k,)."""
        return self._array("values")

    @property
    def explained_variance_ratio_(self) -> Array:
        """That, over the total variance of the standardized X: (k,)."""
        return self._array("value_ratios")
