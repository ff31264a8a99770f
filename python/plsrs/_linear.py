"""Plain and penalized PLS."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from . import _arrays, _options, _penalty, _tables
from ._arrays import Array
from ._base import Spec, spec
from ._regressor import Regressor
from ._statistics import CrossProducts

AnyLinear = TypeVar("AnyLinear", bound="Linear")

_ALGORITHMS = ("auto", "nipals", "simpls", "kernel", "wide_kernel", "golub_kahan")


@dataclass(frozen=True, eq=False, repr=False)
class Outliers:
    """How far m rows lie from the centre of a model (T²) and from its plane (Q).

    Attributes
    ----------
    t2, q, leverage : (m,)
        NaN for a row with no features.
    t2_limit, q_limit : float
        A share `level` of clean rows stay under each.
    index : pandas index or None
        That of X, if it was a pandas frame. It labels the rows in tables and plots.
    """

    t2: Array
    q: Array
    leverage: Array
    t2_limit: float
    q_limit: float
    level: float
    index: Any = None

    def _row_labels(self) -> list[Any]:
        return list(range(len(self.t2)) if self.index is None else self.index)

    def _columns(self) -> _tables.Columns:
        beyond = (self.t2 > self.t2_limit) | (self.q > self.q_limit)
        values = {"t2": self.t2, "q": self.q, "leverage": self.leverage, "beyond_limit": beyond}
        return {"row": self._row_labels(), **values}

    def to_frame(self) -> Any:
        """A pandas frame with one line for each row, under the index of X if it had one."""
        frame = _tables.frame(self._columns())
        if self.index is not None:
            frame.index = self.index
        return frame

    def __repr__(self) -> str:
        notes = [
            f"{name} limit {limit:.5g}: {np.sum(values > limit)} of {len(values)} rows beyond"
            for name, values, limit in [("T²", self.t2, self.t2_limit), ("Q", self.q, self.q_limit)]
        ]
        return _tables.text(f"Outliers at level {self.level:g}", self._columns(), notes, most=16)


class Linear(Regressor):
    """A model whose predictions are `X @ coef_.T + intercept_`."""

    scale: bool | str
    fit_intercept: bool
    algorithm: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _linear_spec(self, **settings: Any) -> Spec:
        return spec(
            self.n_components,
            self.scale,
            fit_intercept=_options.boolean("fit_intercept", self.fit_intercept),
            algorithm=_options.choice("algorithm", self.algorithm, _ALGORITHMS),
            **settings,
        )

    def fit_cross_products(self: AnyLinear, stats: CrossProducts) -> AnyLinear:
        """Fit from the statistics of the rows. The model then has no `x_scores_`."""
        if not isinstance(stats, CrossProducts):
            raise TypeError(f"stats must be a plsrs.CrossProducts, got {type(stats).__name__}")
        statistics, schema = stats._contents()
        with self._run("fit") as run:
            model = statistics.fit(self._spec(), run)
        return self._adopt(model, schema)

    @property
    def coef_(self) -> Array:
        """The coefficients in the data's own units: (p,) or (q, p)."""
        return self._schema.shaped(self._array("coef"), 0)

    @property
    def intercept_(self) -> Any:
        """The prediction at X = 0: a number, or (q,)."""
        return self._per_response("intercept")

    def coef_path(self) -> Array:
        """The coefficients with 0 to A components: (A + 1, p) or (A + 1, q, p)."""
        return self._schema.shaped(self._array("coef_path"), 1)

    @property
    def x_weights_(self) -> Array:
        """W, with unit columns: (p, k)."""
        return self._array("x_weights")

    @property
    def x_loadings_(self) -> Array:
        """P, the regression of the standardized X on the scores: (p, k)."""
        return self._array("x_loadings")

    @property
    def x_rotations_(self) -> Array:
        """R, which takes the standardized X to its scores: (p, k)."""
        return self._array("x_rotations")

    @property
    def x_mean_(self) -> Array:
        """What is subtracted from each feature: (p,)."""
        return self._array("x_mean")

    @property
    def x_scale_(self) -> Array:
        """What each feature is then divided by: (p,)."""
        return self._array("x_scale")

    @property
    def explained_x_variance_ratio_(self) -> Array:
        """Each component's share of the standardized X: (k,)."""
        return self._array("explained_x_variance_ratio")

    def inverse_transform(self, X: Any) -> Array:
        """The rows (m, p) that scores (m, k) stand for."""
        with self._run("inverse_transform") as run:
            return self._core().inverse_transform(_arrays.matrix(X), run)

    def vip(self) -> Array:
        """Variable importance in projection, (p,). Its squares sum to p."""
        return self._array("vip")

    def selectivity_ratio(self) -> Array:
        """Each feature's variance along the fitted response over the rest: (p,) or (q, p)."""
        return self._schema.shaped(self._array("selectivity_ratio"), 0)

    def outliers(self, X: Any, level: float = 0.95, *, training: bool = False) -> Outliers:
        """T², Q and leverage of the rows of X (m, p), with their limits.

        The limits are those of new rows. Pass `training=True` for the tighter ones of the rows
        that the model was fitted on. Components that fit noise make the limits too loose.
        """
        level, training = _options.real("level", level), _options.boolean("training", training)
        with self._run("outliers") as run:
            fields = self._core().outliers(self._rows(X, "get NaN"), level, training, run)
        return Outliers(**fields, level=level, index=_arrays.row_labels(X))


class PLS(Linear):
    """Partial least squares regression.

    Parameters
    ----------
    n_components : int
        The most components to fit. 0 predicts the mean.
    scale : True, "x" or False
        Divide X and y, X alone, or neither by their standard deviations.
    fit_intercept : bool
        Centre X and y.
    algorithm : "auto", "nipals", "simpls", "kernel", "wide_kernel" or "golub_kahan"
        All give the NIPALS model, except SIMPLS with several responses.
    missing : "raise" or "skip"
        "skip" runs NIPALS over the cells that are present.
    n_threads : int or None
        None uses the cores available, within `OMP_NUM_THREADS` and threadpoolctl's limits.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        scale: bool | str = True,
        fit_intercept: bool = True,
        algorithm: str = "auto",
        missing: str = "raise",
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.scale = scale
        self.fit_intercept = fit_intercept
        self.algorithm = algorithm
        self.missing = missing
        self.n_threads = n_threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "skip"
        return tags

    def _spec(self) -> Spec:
        return self._linear_spec(
            missing=_options.choice("missing", self.missing, ("raise", "skip"))
        )

    @property
    def omitted_(self) -> dict[str, list[int]]:
        """The `rows_without_response`, `empty_rows` and `empty_columns` of a fit with gaps."""
        facts = self._core().facts()
        return {key: facts[key] for key in ("rows_without_response", "empty_rows", "empty_columns")}


class PenalizedPLS(Linear):
    """PLS whose weights w maximize the squared covariance over w'(I + alpha × penalty)w.

    Parameters
    ----------
    alpha : float
        The strength of the penalty. 0 gives `PLS`.
    penalty : "difference", (p,) or (p, p)
        Differences between neighbouring features, a diagonal, or a symmetric dense or sparse
        matrix. I + alpha × penalty must be positive definite.
    order : int
        The order of the differences.
    n_components, scale, fit_intercept, algorithm, n_threads
        As in `PLS`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: float = 1.0,
        penalty: Any = "difference",
        order: int = 2,
        scale: bool | str = False,
        fit_intercept: bool = True,
        algorithm: str = "auto",
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.penalty = penalty
        self.order = order
        self.scale = scale
        self.fit_intercept = fit_intercept
        self.algorithm = algorithm
        self.n_threads = n_threads

    def _spec(self) -> Spec:
        return self._linear_spec(**_penalty.settings(self.alpha, self.penalty, self.order))
