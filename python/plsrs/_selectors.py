"""Estimators that choose their own number of components."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import column_or_1d, get_tags
from sklearn.utils.metaestimators import available_if

from . import _arrays, _folds, _options
from . import _plsrs_native as native
from ._arrays import Array
from ._base import Estimator, Wrapper, is_borrowed
from ._classifier import PLSDA, require_model, require_regressor
from ._errors import warn_of_accuracy
from ._linear import PLS
from ._regressor import Regressor
from ._schema import Schema
from ._sensitivity import CRITERIA, MINIMA, DoFResult
from ._validation import RULES, CVResult, warn_of_classes

AnySelector = TypeVar("AnySelector", bound="Selector")


def _model_has(name: str) -> Callable[["Selector"], bool]:
    return lambda selector: hasattr(selector._template(), name)


def _warn_of_curve(curve: dict[str, Any], model: native.Model) -> None:
    """A chosen model that has lost accuracy warns by itself."""
    if curve["lost_accuracy"] and not model.facts()["lost_accuracy"]:
        warn_of_accuracy("the largest sizes that were compared")


class Selector(Wrapper, Estimator):
    """Searches a grid together with the number of components, then acts as the chosen model."""

    estimator: Any
    max_components: int
    grid: Any
    best_estimator_: Any

    def _template(self) -> Regressor | PLSDA:
        model = PLS() if self.estimator is None else require_model(self.estimator)
        return PLSDA(model._template()) if isinstance(model, PLSDA) else model

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._template())

    def _size_key(self) -> str:
        return "estimator__n_components" if isinstance(self._template(), PLSDA) else "n_components"

    def _candidate(self, params: Mapping[str, Any]) -> Any:
        prefix = self._size_key().removesuffix("n_components")
        nested = {prefix + key.removeprefix(prefix): value for key, value in params.items()}
        return clone(self._template()).set_params(**nested)

    def _candidates(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """The points of the grid, and the core's parameters for each."""
        most = {self._size_key(): _options.integer("max_components", self.max_components, 1)}
        points = list(ParameterGrid({} if self.grid is None else self.grid))
        if any(key.endswith("n_components") for point in points for key in point):
            raise ValueError(
                "grid cannot hold n_components; every size up to max_components is tried"
            )
        return points, [self._candidate(point | most)._spec() for point in points]

    def _conclude(
        self: AnySelector,
        points: list[dict[str, Any]],
        index: int,
        model: native.Model,
        results: list[Any],
        schema: Schema,
    ) -> AnySelector:
        params = points[index] | {self._size_key(): model.facts()["n_components"]}
        self.best_estimator_ = self._candidate(params)._adopt(model, schema)
        self.best_params_, self.best_index_ = params, index
        self.candidates_, self.results_, self.result_ = points, results, results[index]
        self._schema_ = schema
        return self

    def _chosen(self) -> Any:
        self._require_fitted()
        return self.best_estimator_

    def _core(self) -> Any:
        return self._chosen()._core()

    def __getattr__(self, name: str) -> Any:
        if is_borrowed(name):
            self._require_fitted()
            return getattr(vars(self)["best_estimator_"], name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _checked(self, X: Any) -> Any:
        """The chosen model, once X is known to have the right number of columns."""
        shape: Any = getattr(X, "shape", ())
        if len(shape) == 2 and shape[1] != self.n_features_in_:
            self._schema.rows(X, type(self).__name__)
        return self._chosen()

    @property
    def n_components_(self) -> int:
        """The chosen number of components."""
        return int(self._chosen().n_components_)

    def predict(self, X: Any, n_components: int | None = None) -> NDArray[Any]:
        """Predict X (m, p) with the chosen model, or a regression with fewer of its components."""
        fewer = {} if n_components is None else {"n_components": n_components}
        predictions: NDArray[Any] = self._checked(X).predict(X, **fewer)
        return predictions

    def transform(self, X: Any) -> Array:
        """The scores of X (m, p): (m, k)."""
        model = self._checked(X)
        regressor = getattr(model, "estimator_", model)
        with regressor._run("transform") as run:
            scores: Array = regressor._core().transform(regressor._rows(X), run)
        return scores

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The chosen model's R², or its accuracy if it is a classifier."""
        return float(self._checked(X).score(X, y, sample_weight))

    @available_if(_model_has("predict_path"))  # type: ignore[untyped-decorator]
    def predict_path(self, X: Any) -> Any:
        """Predict with 0 to k components: (k + 1, m) or (k + 1, m, q)."""
        return self._checked(X).predict_path(X)

    @available_if(_model_has("predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        """The chosen classifier's probabilities: (m, classes)."""
        return self._checked(X).predict_proba(X)

    @available_if(_model_has("decision_function"))  # type: ignore[untyped-decorator]
    def decision_function(self, X: Any) -> Any:
        """The chosen classifier's decision values: (m,) or (m, classes)."""
        return self._checked(X).decision_function(X)


class PLSCV(Selector):
    """Chooses the number of components, and any other parameters, by cross-validation.

    Once fitted it acts as the chosen model, and has that model's attributes.

    Parameters
    ----------
    estimator : PLS, PenalizedPLS, SplinePLS, KernelPLS, PLSDA or None
        `PLS()` by default. Its own `n_components` is ignored.
    max_components : int
        An upper limit, cut to the rank without a warning.
    grid : dict or None
        Parameter names to lists of values. The point with the least error wins.
    cv, progress
        As in `cross_validate`.
    rule : "min", "one_se" or "one_sigma"
        How the size is picked on the winner's curve; see `CVResult.best`.

    Attributes
    ----------
    best_estimator_, best_params_ : the chosen model, refitted on all rows, and its parameters
    result_ : its `CVResult`
    candidates_, results_, best_index_ : every point of the grid, their results, and which won
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        max_components: int = 20,
        grid: Any = None,
        cv: Any = None,
        rule: str = "min",
        progress: bool | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.max_components = max_components
        self.grid = grid
        self.cv = cv
        self.rule = rule
        self.progress = progress

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> "PLSCV":
        """Search on X (n, p) and y (n,) or (n, q), then refit the winner.

        `groups` (n,) and `sample_weight` (n,) are those of `cross_validate`. Note their order.
        """
        template, (points, specs) = self._template(), self._candidates()
        rule = _options.choice("rule", self.rule, RULES)
        data, schema = template._training(X, y, sample_weight)
        folds = _folds.resolve(self.cv, _arrays.shape(data[0])[0], X, y, groups)
        with template._run("cross-validation", self.progress) as run:
            index, model, curves = native.select_by_cv(specs, data, folds, rule, run)
        warn_of_classes(curves[index], schema)
        _warn_of_curve(curves[index], model)
        results = [CVResult._of(curve, schema) for curve in curves]
        results[index]._check_rule(rule)
        return self._conclude(points, index, model, results, schema)


class PLSIC(Selector):
    """Chooses the number of components, and any other parameters, by an information criterion.

    It uses exact degrees of freedom from one decomposition, and takes one response. Once fitted
    it acts as the chosen model, with the attributes of `PLSCV`; `result_` is a `DoFResult`.

    Parameters
    ----------
    criterion : "bic", "aic" or "gmdl"
    rule : "first_min" or "min"
        The first local minimum, or the global one.
    estimator, max_components, grid
        As in `PLSCV`, but not `PLSDA`.
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        max_components: int = 20,
        grid: Any = None,
        criterion: str = "bic",
        rule: str = "first_min",
    ) -> None:
        self.estimator = estimator
        self.max_components = max_components
        self.grid = grid
        self.criterion = criterion
        self.rule = rule

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags

    def fit(self, X: Any, y: Any) -> "PLSIC":
        """Search on X (n, p) and y (n,), then fit the winner."""
        template, (points, specs) = require_regressor(self._template()), self._candidates()
        criterion = _options.choice("criterion", self.criterion, CRITERIA)
        rule = _options.choice("rule", self.rule, MINIMA)
        data, schema = template._training(X, y)
        if schema.multioutput and data[1].shape[1] == 1:
            data, schema = template._training(X, column_or_1d(data[1], warn=True))
        with template._run("degrees of freedom") as run:
            index, model, curves = native.select_by_criterion(specs, data, criterion, rule, run)
        _warn_of_curve(curves[index], model)
        return self._conclude(points, index, model, list(map(DoFResult._of, curves)), schema)
