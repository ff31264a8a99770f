"""A model with limits and intervals from held-out rows."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone, is_classifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags, get_tags

from .. import _plsrs_native as native
from .._binding import Array, Data, Matrix, Missing, Recipe, Validation
from .._errors import MissingDataWarning, explain_missing_attribute, some, warn, warn_of_accuracy
from .._files.notes import Saved
from .._files.registry import saved
from .._inputs import folds, frames, options
from .._inputs.schema import Schema
from .._inputs.types import CV, Integer, Label, MatrixLike
from .._models.base import has_warned
from .._models.classifier import BareModel
from .._models.fittable import Fittable
from .._models.outliers import Outliers
from .._models.wrapper import conditional
from .._pipelines import fold_loop, steps
from .._pipelines.layers import bare_model
from .._pipelines.recipes import Arriving, recipe_of, try_in_core
from .._pipelines.rows import Rows
from .._pipelines.saving import as_fitted, own_fitted, saved_core, saved_state, unfitted_of
from .._pipelines.top_features import TopFeaturesMixin
from .._validation.search import Search
from .._validation.search_by_folds import PLSCV
from .._wrappers.per_response import PerResponse
from .._wrappers.robust import RobustPLS
from ..preprocess._base import Step, step_of
from .assessment import Assessment
from .report import Report, reference_values


def _classifies(validated: "Validated") -> bool:
    return bool(is_classifier(validated))


@saved
class Validated(TopFeaturesMixin, Fittable):
    """Fits an estimator, cross-validates the model that was chosen, and keeps what that showed.

    Its limits for T² and Q and its prediction intervals come from the held-out rows, so they hold
    for real spectra, which are not normal. Every method takes raw rows, and `save` writes the
    steps, the model, the limits and any correction to one file.

    Parameters
    ----------
    estimator : plsrs model, PLSDA, PLSCV, PLSIC, RobustPLS, Pipeline or None, default=None
        What to fit. None is `PLSCV()`. A pipeline must end in one of the others. Around
        `RobustPLS`, the limits, intervals and report come from the inliers alone.
    cv : int, "loo", array-like of shape (n,), splitter or iterable, default=None
        A number of consecutive folds, which are stratified for `PLSDA`; leave-one-out; a fold label
        for each row; a scikit-learn splitter; or (train, test) pairs of row numbers. None is 10
        folds, or leave-one-out under 10 rows. A search inside keeps its own `cv`.
    level : float, default=0.95
        The share of ordinary new rows that stay under each limit, and within their intervals.

    Attributes
    ----------
    estimator_ : plsrs model, PLSDA, PLSCV, PLSIC, RobustPLS or Pipeline
        The estimator, fitted on all rows. No correction changes it.

    Notes
    -----
    Shapes are for n training rows, m new rows, p features and q responses. A result has a response
    axis only if y had one.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = plsrs.Validated(level=0.9).fit(X[:300], y[:300])
    >>> found = model.assess(X[300:])
    >>> round(float(((found.lower < y[300:]) & (y[300:] < found.upper)).mean()), 1)
    0.9
    """

    estimator_: Any
    # The core's validated model of the rows as they leave the steps.
    _core_: native.Validated
    # The same with the steps, if the core can run them all.
    _whole_: native.Validated | None
    # The steps that `transfer` has put before those of the estimator.
    _transfers_: list[Step]
    _index_: Any

    def __init__(self, estimator: Any = None, *, cv: CV = None, level: float = 0.95) -> None:
        self.estimator = estimator
        self.cv = cv
        self.level = level

    def _template(self) -> Any:
        return PLSCV() if self.estimator is None else self.estimator

    def _unfitted_model(self) -> BareModel:
        last = steps.last_step(self._template())
        if isinstance(last, PerResponse):
            raise TypeError("put Validated inside PerResponse, and not around it")
        if not isinstance(last, BareModel | Search | RobustPLS):
            raise TypeError(
                "estimator must be a plsrs regression model, PLSDA, PLSCV, PLSIC or RobustPLS, or "
                f"a pipeline that ends in one, got {last!r}"
            )
        return last._template() if isinstance(last, Search) else bare_model(last)

    def _recipe(self, arriving: Arriving) -> Recipe:
        """Inside a wrapper that is validated, only its predictions count."""
        self._unfitted_model()
        return recipe_of(self._template(), arriving)

    def __sklearn_tags__(self) -> Tags:
        self._unfitted_model()
        tags = get_tags(steps.last_step(self._template()))
        tags.input_tags, tags.transformer_tags = steps.input_tags(self._template()), None
        return tags

    def set_params(self, **params: object) -> "Validated":
        """Set parameters. One such as `estimator__rule` fills in the default estimator first.

        Parameters
        ----------
        **params : dict
            New values by name. Those of the estimator inside start with `estimator__`.

        Returns
        -------
        self : object
            This estimator.
        """
        return super().set_params(**steps.with_default(params, self.estimator, PLSCV))

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "Validated":
        """Fit the estimator on all rows, and the model that it chose in each fold.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, p)
            The raw training rows.
        y : array-like of shape (n,) or (n, q)
            The responses, or the class labels for a `PLSDA`.
        groups : array-like of shape (n,), default=None
            Labels of rows that belong together, such as replicates. They stay together in these
            folds and in those of any search.
        sample_weight : array-like of shape (n,), default=None
            Counts rows: 2 repeats a row and 0 drops it.

        Returns
        -------
        self : object
            This estimator, fitted.
        """
        template, level = self._unfitted_model(), options.level(self.level)
        rows = Rows.of(self._template(), X, y, sample_weight, groups)
        estimator = rows.fitted(self._template())
        earlier, model = steps.chosen_parts(estimator)
        targets, schema = rows.targets(template)
        validation = folds.resolve(self.cv, len(rows), rows.X, rows.y, groups, keeps_groups=True)
        chosen = clone(make_pipeline(*earlier, model) if earlier else model)
        last = steps.last_step(estimator)
        inliers = last.inliers_ if isinstance(last, RobustPLS) else np.ones(len(rows), bool)
        errors = _cross_validated(chosen, rows, targets, validation, inliers.tolist())
        with model._run("validation") as run:
            core = native.Validated(as_fitted(model._core()), errors, level, run)
        if core.lost_accuracy() and not has_warned(model._core()):
            warn_of_accuracy("the held-out predictions")
        _warn_of_rows_never_held_out(targets, validation)
        _warn_of_level(core, level)
        self._restore(estimator, core, [], schema, frames.row_labels(X))
        return self

    def _restore(
        self,
        estimator: Any,
        core: native.Validated,
        transfers: list[Step],
        schema: Schema,
        index: Any,
    ) -> None:
        self.estimator_, self._core_, self._transfers_ = estimator, core, transfers
        self._schema_, self._index_ = schema, index
        self._join_steps()

    def _join_steps(self) -> None:
        """Give the core the steps if it can run them all, so that one call takes raw rows."""
        own = [own_fitted(step) for step in self._steps()]
        self._model_: BareModel = steps.chosen_parts(self.estimator_)[1]
        is_native = all(step is not None for step in own)
        self._whole_ = self._core_.after([s._fitted_step() for s in own]) if is_native else None

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in ("_whole_", "_model_")}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        if self.__sklearn_is_fitted__():
            self._join_steps()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            return explain_missing_attribute(self, name, "estimator_", vars(self).get("estimator_"))

    def _core(self) -> native.Validated:
        self._require_fitted()
        return self._core_

    def _steps(self) -> list[Any]:
        """All fitted steps between the raw rows and the model."""
        return [*self._transfers_, *steps.chosen_parts(self.estimator_)[0]]

    def _features(self, X: MatrixLike) -> Matrix:
        """Raw rows as they reach the model, through steps that run one by one."""
        owner, hint = type(self).__name__, self._model_._width_hint()
        return self._model_._rows(steps.prepared(self._schema, self._steps(), X, owner, hint))

    def _call(self, method: Callable[..., Any], X: MatrixLike, *arguments: object) -> Any:
        """Call a method of the core's validated model on raw rows."""
        schema, whole, model = self._schema, self._whole_, self._model_
        with model._run("predict") as run:
            if whole is None or model._skips_gaps() or scipy.sparse.issparse(X):
                return method(self._core_, self._features(X), *arguments, run)
            return method(whole, schema.rows(X, "Validated"), *arguments, run)

    def _checked_level(self, level: float | None) -> float:
        checked = self._core().level() if level is None else options.level(level)
        _warn_of_level(self._core(), checked)
        return checked

    @property
    def n_components_(self) -> int:
        """k, the components of the model that was chosen."""
        self._require_fitted()
        return self._model_.n_components_

    @property
    def classes_(self) -> NDArray[Label]:
        """A classifier's sorted class labels: (classes,)."""
        if self._schema.classes is None:
            raise AttributeError("only a classifier has classes_")
        return self._schema.classes

    @property
    def held_out_(self) -> Assessment:
        """The assessment of the training rows, each from the fold that held it out."""
        core = self._core()
        return Assessment._of(core.held_out(), self._schema, core.level(), self._index_)

    @property
    def report_(self) -> Report:
        """The report of the held-out predictions. With repeated folds it pools them all."""
        return Report._of(self._core().report(), self._schema)

    def predict(self, X: MatrixLike) -> NDArray[Label]:
        """Predict, with any correction.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m,) or (m, q)
            The responses, or the classes.
        """
        if self._schema.classes is None:
            return self._schema.shaped(self._call(native.Validated.predict, X))
        values: Array = self._call(native.Validated.decision_function, X)
        return np.asarray(self.classes_[values.argmax(axis=1)])

    @conditional(_classifies)
    def predict_proba(self, X: MatrixLike) -> Array:
        """The probability of each class. Only a classifier has this method.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m, classes)
            In the order of `classes_`, taking all classes as equally common.
        """
        probabilities: Array = self._call(native.Validated.predict_proba, X)
        return probabilities

    @conditional(_classifies)
    def decision_function(self, X: MatrixLike) -> Array:
        """The values of the classifier's rule. Only a classifier has this method.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m,) or (m, classes)
            For two classes, the log-odds of the second. For more, the log-probabilities up to a
            constant in each row.
        """
        values: Array = self._call(native.Validated.decision_function, X)
        return values if values.shape[1] > 2 else values[:, 1] - values[:, 0]

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The score of the predictions. `evaluate` gives the figures that chemists report.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.
        y : array-like of shape (m,) or (m, q)
            Their true responses or classes.
        sample_weight : array-like of shape (m,), default=None
            The weight of each row in the score.

        Returns
        -------
        float
            R², averaged over the responses, or the accuracy of a classifier.
        """
        frames.check_index(X, y=y, sample_weight=sample_weight)
        predictions = self.predict(X)
        return self._model_._score_of(predictions, y, sample_weight)

    def predict_interval(self, X: MatrixLike, level: float | None = None) -> Array:
        """Intervals for the reference values of new rows. A classifier has none.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.
        level : float or None, default=None
            The share of ordinary rows that the intervals hold. None is that of the fit.

        Returns
        -------
        ndarray of shape (m, 2) or (m, q, 2)
            The lower and the upper ends.
        """
        bounds = self._call(native.Validated.predict_interval, X, self._checked_level(level))
        return self._schema.shaped(bounds, 1)

    def outliers(self, X: MatrixLike, level: float | None = None) -> Outliers:
        """T², Q and leverage of new rows, with limits from the held-out rows.

        A spline model has none, and neither has a precomputed kernel.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.
        level : float or None, default=None
            The share of ordinary rows that stay under each limit. None is that of the fit.

        Returns
        -------
        Outliers
            The distances, each of shape (m,), and their limits.
        """
        level = self._checked_level(level)
        fields = self._call(native.Validated.outliers, X, level)
        return Outliers(**fields, level=level, index=frames.row_labels(X))

    def _held_out_outliers(self, level: float | None) -> Outliers:
        level = self._checked_level(level)
        return Outliers(**self._core().held_out_outliers(level), level=level, index=self._index_)

    def assess(self, X: MatrixLike) -> Assessment:
        """Predict new rows, with their intervals and with a flag on those that are unusual.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows with the columns of the fit, in the same order.

        Returns
        -------
        Assessment
            The prediction, interval, T² and Q of each row, at the level of the fit.
        """
        level, fields = self._checked_level(None), self._call(native.Validated.assess, X)
        return Assessment._of(fields, self._schema_, level, frames.row_labels(X))

    def _corrected(self, core: native.Validated, transfers: Sequence[Step] = ()) -> "Validated":
        new = copy.copy(self)
        new._restore(
            self.estimator_, core, [*transfers, *self._transfers_], self._schema, self._index_
        )
        return new

    def adjust(self, X: MatrixLike, y: ArrayLike, *, slope: bool = False) -> "Validated":
        """Correct the bias, as after a drift or on another instrument.

        It takes rows with known reference values. The limits are loosened to what these rows
        show, and the intervals widened.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Raw rows of ordinary samples, measured as new ones will be. 10 to 20 are usual.
        y : array-like of shape (m,) or (m, q)
            Their reference values. NaN is left out for its response, with a warning. A value
            that is far from what the others imply is refused.
        slope : bool, default=False
            Whether to correct the slope too. The rows must then span the range of y.

        Returns
        -------
        Validated
            A new model. This one is not changed, and both have the same `held_out_` and `report_`.
        """
        if self._schema.classes is not None:
            raise ValueError("a classifier has no bias or slope to adjust; use transfer")
        self._schema.check_responses(frames.column_labels(y))
        frames.check_index(X, y=y)
        slope, references = options.boolean("slope", slope), reference_values(y)
        with self._model_._run("adjust") as run:
            return self._corrected(self._core_.adjust(self._features(X), references, slope, run))

    def transfer(
        self, X_first: MatrixLike, X_second: MatrixLike, *, window: Integer = 5
    ) -> "Validated":
        """Move the model to a second instrument, by piecewise direct standardization.

        It needs no reference values. The limits are loosened to what the standards show, and the
        intervals widened.

        Parameters
        ----------
        X_first : array-like of shape (m, p)
            Raw rows of some samples, on the instrument that this model is for. 10 to 20 that span
            the range of the spectra are usual.
        X_second : array-like of shape (m, p)
            The same samples, in the same order, on the second instrument.
        window : int, default=5
            The odd number of the second instrument's columns that predict each of the first's.

        Returns
        -------
        Validated
            A new model, which takes raw rows of the second instrument. This one is not changed.
        """
        first, second = (self._schema.rows(X, "Validated") for X in (X_first, X_second))
        frames.check_index(X_first, "X_first", X_second=X_second)
        with self._model_._run("transfer") as run:
            transfer = native.Transfer(first, second, options.integer("window", window, 1), run)
            left_out = frames.like(X_first, transfer.left_out())
            standards = self._features(X_first), self._features(left_out)
            core = self._core_.transferred(transfer, *standards, run)
        columns = Schema(self._schema.n_features, self._schema.features)
        return self._corrected(core, [step_of(transfer.step(), columns)])

    def _require_saveable(self) -> None:
        self._model_._require_saveable()

    def _saved_core(self) -> Saved:
        return saved_core(self, self._schema)

    def _saved_state(self) -> dict[str, object]:
        inner = saved_state(self.estimator_)
        estimator = None if self.estimator is None else unfitted_of(inner)
        arguments = self._saved_arguments() | {"estimator": estimator}
        return {
            "estimator": Validated(**arguments),  # type: ignore[arg-type]
            "schema": self._schema,
            "estimator_": inner,
            "transfers": len(self._transfers_),
            "index": None if self._index_ is None else frames.plain_labels(self._index_),
        }


def _cross_validated(
    chosen: Any, rows: Rows, targets: Data, validation: Validation, inliers: list[bool]
) -> native.Foldwise:
    """The finished folds of an unfitted model with any steps, with their held-out distances.

    Only the `inliers` are fitted and scored.
    """
    model = steps.last_step(chosen)
    with model._run("validation") as run:

        def in_core(recipes: list[Recipe], data: Data) -> native.Foldwise:
            missing: Missing = "skip" if model._skips_gaps() else "raise"
            errors = native.Foldwise(data, validation, missing, False, True)
            errors.keep_only(inliers)
            errors.add_all(recipes[0], data, run)
            return errors

        if (errors := try_in_core([chosen], rows, targets, in_core)) is not None:
            return errors
        candidate = fold_loop.Candidate(chosen, rows, validation, keep_distances=True)
        candidate.errors.keep_only(inliers)
        fold_loop.run_folds([[candidate]], rows, run[1])
        return candidate.errors


def _warn_of_rows_never_held_out(targets: Data, validation: Validation) -> None:
    if isinstance(splits := validation[0], list):
        held_out = np.concatenate([test for _, test in splits])
        if never := np.setdiff1d(np.arange(len(targets[1])), held_out).astype(int).tolist():
            message = f"cv never holds out {len(never)} rows ({some(never)})"
            warn(f"{message}, so they are NaN in held_out_", MissingDataWarning)


def _warn_of_level(core: native.Validated, level: float) -> None:
    if not core.has_rows_for(level):
        needed = math.ceil(round(level / (1 - level), 6))
        warn(
            f"there are too few held-out rows for level={level:g}, which takes at least {needed}. "
            "The limits and intervals are extrapolated and may not hold; use more rows, or a "
            "lower level",
            UserWarning,
        )
