"""Robust PLS."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .. import _plsrs_native as native
from .._binding import Array, Recipe, ScreeningFields
from .._errors import StepError, explain_missing_attribute, silenced, warn
from .._files.registry import saved
from .._inputs import folds, frames, options
from .._inputs.schema import Schema
from .._inputs.types import MatrixLike
from .._models.base import FORWARDED_METHODS
from .._pipelines import steps
from .._pipelines.layers import bare_model, layers_of
from .._pipelines.recipes import Arriving, recipe_of
from .._pipelines.rows import Rows
from .._pipelines.saving import saved_state
from .._pipelines.top_features import TopFeaturesMixin
from .._validation.search import Search
from .base import OnSomeRows
from .screening import Screening

# Leaving out more than this share of the rows calls for a warning.
_MANY = 0.25


@saved
class RobustPLS(OnSomeRows, TopFeaturesMixin):
    """Leaves out rows with a wrong reference value or a strange spectrum, and fits to the others.

    It starts from the rows that look ordinary without a model, so that bad rows cannot hide each
    other. It then judges every row by its held-out residual, T² and Q, until the choice settles.
    That choice depends neither on the order of the rows nor on the estimator's `n_components`.
    Once fitted, it passes on the attributes and diagnostics of a model or a search inside it.

    Parameters
    ----------
    estimator : plsrs regression model, PLSCV, PLSIC, Pipeline or None, default=None
        None is `PLSCV()`. The rows are screened as they leave any steps. Of a grid the first point
        screens them, and the search then chooses among the inliers.
    cutoff : float, default=4.0
        The largest held-out residual of an inlier, in robust standard deviations. T² and Q may lie
        an eighth farther out.

    Attributes
    ----------
    estimator_ : plsrs regression model, PLSCV, PLSIC or Pipeline
        The estimator, fitted to the inliers.
    screening_ : Screening
        The figures of each row, and why any was left out.

    Notes
    -----
    Shapes are for n training rows, m new rows, p features and q responses. A result has a response
    axis only if y had one.

    Examples
    --------
    >>> import numpy as np
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> y[7], X[20, 3] = 10 * y[7], -9999
    >>> np.flatnonzero(~plsrs.RobustPLS().fit(X, y).inliers_).tolist()
    [7, 20]
    """

    estimator_: Any
    screening_: Screening

    def __init__(self, estimator: Any = None, *, cutoff: float = 4.0) -> None:
        self.estimator = estimator
        self.cutoff = cutoff

    def _settings(self) -> tuple[Any, float]:
        """The checked estimator and cutoff."""
        template, cutoff = self._checked_template(), options.real("cutoff", self.cutoff)
        if cutoff <= 0:
            raise ValueError(f"cutoff must be positive, got {cutoff}")
        last = steps.last_step(template)
        if isinstance(last, RobustPLS):
            raise TypeError("one RobustPLS is enough; take out the inner one")
        if not (isinstance(last, Search) or last is bare_model(last)):
            raise TypeError(f"put RobustPLS inside {type(last).__name__}, and not around it")
        return template, cutoff

    def _recipe(self, arriving: Arriving) -> Recipe:
        template, cutoff = self._settings()
        return [], "robust", (recipe_of(template, arriving), cutoff)

    def _skips_gaps(self) -> bool:
        return bare_model(self)._skips_gaps()

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "RobustPLS":
        """Screen the rows, and fit the estimator to the inliers.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, p)
            The training rows, before any steps. The screening starts from a dense copy.
        y : array-like of shape (n,) or (n, q)
            The responses. A row is left out if any of them looks wrong.
        groups : array-like of shape (n,), default=None
            Labels of rows that belong together, such as replicates. They stay together in the folds
            of the screening and of any search, so that they cannot vouch for each other.
        sample_weight : array-like of shape (n,), default=None
            Counts rows: 2 repeats a row and 0 drops it.

        Returns
        -------
        self : object
            This estimator, fitted.
        """
        template, cutoff = self._settings()
        rows = Rows.of(template, X, y, sample_weight, groups)
        schema, fields = rows.targets(bare_model(template))[1], _screened(template, rows, cutoff)
        estimator = _fitted_to_inliers(template, rows, fields["inliers"])
        screening = Screening(
            inliers=fields["inliers"],
            residual=schema.shaped(fields["residual"]),
            t2=fields["t2"],
            q=fields["q"],
            residual_cutoff=fields["residual_cutoff"],
            distance_cutoff=fields["distance_cutoff"],
            n_components=fields["n_components"],
            responses=schema.response_labels(fields["residual"].shape[1]),
            index=frames.row_labels(X),
        )
        _warn_of_screening(fields)
        self._restore(estimator, screening, schema)
        return self

    def _restore(self, estimator: Any, screening: Screening, schema: Schema) -> None:
        self.estimator_, self.screening_, self._schema_ = estimator, screening, schema

    def _chosen(self) -> Any:
        self._require_fitted()
        return self.estimator_

    @property
    def inliers_(self) -> NDArray[np.bool_]:
        """Whether each training row was kept: (n,)."""
        self._require_fitted()
        return self.screening_.inliers.copy()

    @property
    def n_components_(self) -> int:
        """k, the components of the model that was fitted or chosen."""
        return int(steps.chosen_parts(self)[1].n_components_)

    def predict(self, X: MatrixLike) -> Array:
        """Predict with the estimator of the inliers.

        Parameters
        ----------
        X : array-like of shape (m, p)
            Rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m,) or (m, q)
            The predictions, in the units of y.
        """
        predictions: Array = self._chosen().predict(self._checked(X))
        return predictions

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
    else:

        def __getattr__(self, name: str) -> Any:
            inner = vars(self).get("estimator_")
            is_fitted_state = name.endswith("_") and not name.startswith("_")
            is_passed_on = is_fitted_state or name in FORWARDED_METHODS or name == "predict_path"
            if inner is None or isinstance(inner, Pipeline) or not is_passed_on:
                return explain_missing_attribute(self, name, "estimator_", inner)
            return getattr(inner, name)

    def _saved_state(self) -> dict[str, object]:
        inner, index = saved_state(self.estimator_), self.screening_.index
        return self._state_around(inner) | {
            "estimator_": inner,
            "screening": replace(self.screening_, index=None),
            "index": None if index is None else frames.plain_labels(index),
        }


def _first_point(estimator: Any) -> tuple[list[Any], Any]:
    """The unfitted steps and model of an estimator, with any search replaced by its first point."""
    earlier, last = steps.earlier_steps(estimator), steps.last_step(estimator)
    if not isinstance(last, Search):
        return earlier, last
    if not (candidates := last._largest_candidates()):
        raise ValueError("there are no candidates; the grid is empty")
    later, model = _first_point(candidates[0])
    return earlier + later, model


def _screened(estimator: Any, rows: Rows, cutoff: float) -> ScreeningFields:
    earlier, model = _first_point(clone(estimator))
    # The fit to the inliers gives any warnings of the steps.
    with silenced():
        data, schema = model._training(rows.fit_steps(earlier), rows.y, rows.weights)
    groups = folds.resolve(None, len(rows), None, None, rows.groups)[1]
    recipe = recipe_of(model, Arriving(schema.n_features, schema.features))
    progress = next((own.progress for own in layers_of(estimator) if hasattr(own, "cv")), "auto")
    with model._run("screening", progress) as run:
        return native.screen(recipe, data, None if groups is None else groups.tolist(), cutoff, run)


def _fitted_to_inliers(estimator: Any, rows: Rows, inliers: NDArray[np.bool_]) -> Any:
    try:
        return rows.take(np.flatnonzero(inliers).astype(np.uintp)).fitted(estimator)
    except ValueError as error:
        if not (inliers.all() or isinstance(error, StepError)):
            error.args = (f"for the {inliers.sum()} of {len(rows)} rows that were kept: {error}",)
        raise


def _warn_of_screening(fields: ScreeningFields) -> None:
    if fields["n_components"] is None:
        warn(
            "the rows cannot be screened, so all were kept. It takes ten distinct rows, two "
            "groups, and no response that has the same value in over half of the rows",
            UserWarning,
        )
    elif (share := fields["share_left_out"]) > _MANY:
        warn(
            f"RobustPLS left out {share:.0%} of the rows. So many are more likely a second "
            "population, or a curve that the model cannot follow, than mistakes. Look at "
            "screening_ and plot.influence, and consider LocalPLS",
            UserWarning,
        )
