"""Estimators that choose their own number of components."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, cast, overload

from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags, column_or_1d, get_tags

from .. import _plsrs_native as native
from .._binding import Array, Criterion, CVFields, DoFFields, Minimum, Rule, Spec
from .._errors import warn, warn_of_accuracy
from .._files.encoding import Codec, NotEncodableError
from .._files.registry import saved
from .._inference.dof import CRITERIA, MINIMA, DoFResult
from .._inputs import arrays, folds, options
from .._inputs.schema import Schema
from .._inputs.types import CV, Integer, Label, MatrixLike, Progress
from .._models.classifier import PLSDA, require_model
from .._models.pls import PLS
from .._models.regressor import Regressor, require_regressor
from .._models.wrapper import Wrapper, conditional
from .._run import Run
from .cross_validation import RULES, CVResult, warn_of_classes

if TYPE_CHECKING:
    # With this default, the bare class is an annotation for any model inside.
    import typing_extensions

    Model = typing_extensions.TypeVar("Model", bound=Regressor | PLSDA, default=Any, covariant=True)
else:
    Model = TypeVar("Model", covariant=True)
Curve = TypeVar("Curve")


# Values to try, by the name of a parameter; or several such grids.
Grid: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object]]
Point: TypeAlias = dict[str, Any]

# What a file holds of a search.
_SEARCH = ("best_estimator_", "best_params_", "best_index_", "candidates_", "results_")


def _model_has(name: str) -> Callable[[Wrapper], bool]:
    return lambda selector: hasattr(selector._template(), name)


def _warn_of_curve(curve: CVFields | DoFFields, model: native.Model) -> None:
    """A chosen model that has lost accuracy warns by itself."""
    if curve["lost_accuracy"] and not model.facts()["lost_accuracy"]:
        warn_of_accuracy("the largest sizes that were compared")


class Selector(Wrapper, Generic[Curve, Model]):
    """Searches a grid together with the number of components, then acts as the chosen model."""

    max_components: Integer
    grid: Grid | None

    best_estimator_: Model
    best_params_: Point
    best_index_: int
    candidates_: list[Point]
    results_: list[Curve]
    result_: Curve

    # Passed on from the chosen model, where it has them.
    coef_: Array
    intercept_: float | Array
    classes_: NDArray[Label]
    estimator_: Regressor

    def _template(self) -> Regressor | PLSDA:
        model = PLS() if self.estimator is None else require_model(self.estimator)
        return PLSDA(model._template()) if isinstance(model, PLSDA) else model

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self._template())

    def _size_key(self) -> str:
        return "estimator__n_components" if isinstance(self._template(), PLSDA) else "n_components"

    def _candidate(self, params: Point) -> Regressor | PLSDA:
        prefix = self._size_key().removesuffix("n_components")
        nested = {prefix + key.removeprefix(prefix): value for key, value in params.items()}
        return cast("Regressor | PLSDA", clone(self._template()).set_params(**nested))

    def _candidates(self) -> tuple[list[Point], list[Spec]]:
        """The points of the grid, and the core's parameters for each."""
        most = {self._size_key(): options.integer("max_components", self.max_components, 1)}
        points = list(ParameterGrid({} if self.grid is None else self.grid))
        if any(key.endswith("n_components") for point in points for key in point):
            raise ValueError(
                "grid cannot hold n_components; every size up to max_components is tried"
            )
        return points, [self._candidate(point | most)._spec() for point in points]

    def _conclude(
        self,
        points: list[Point],
        index: int,
        model: native.Model,
        results: list[Curve],
        schema: Schema,
    ) -> None:
        params = points[index] | {self._size_key(): model.n_components()}
        chosen = self._candidate(params)._adopt(model, schema)
        search = (chosen, params, index, points, results)
        self._restore_search(dict(zip(_SEARCH, search, strict=True)), schema)

    def _restore_search(self, state: Mapping[str, object], schema: Schema) -> None:
        vars(self).update({name: state[name] for name in _SEARCH})
        self.result_ = self.results_[self.best_index_]
        self._schema_ = schema

    def _saved_state(self) -> dict[str, object]:
        return super()._saved_state() | {name: getattr(self, name) for name in _SEARCH}

    def _inner(self) -> Regressor | PLSDA:
        self._require_fitted()
        return self.best_estimator_

    def _run(self, label: str, progress: Progress = "auto") -> Run:
        return self._inner()._run(label, progress)

    def _chosen_for(self, X: MatrixLike) -> Any:
        """The chosen model. An X of the wrong width is refused first, in this estimator's name."""
        shape: tuple[int, ...] = getattr(X, "shape", ())
        if len(shape) == 2 and shape[1] != self.n_features_in_:
            self._rows(X)
        return self._inner()

    def predict(self, X: MatrixLike, n_components: Integer | None = None) -> NDArray[Label]:
        """Predict X (m, p) with the chosen model, or a regression with fewer of its components."""
        fewer = {} if n_components is None else {"n_components": n_components}
        predictions: NDArray[Label] = self._chosen_for(X).predict(X, **fewer)
        return predictions

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The chosen model's R², or its accuracy if it is a classifier."""
        return float(self._chosen_for(X).score(X, y, sample_weight))

    @conditional(_model_has("predict_path"))
    def predict_path(self, X: MatrixLike) -> Array:
        """Predict with 0 to k components: (k + 1, m) or (k + 1, m, q)."""
        return cast(Array, self._chosen_for(X).predict_path(X))

    @conditional(_model_has("predict_proba"))
    def predict_proba(self, X: MatrixLike) -> Array:
        """The chosen classifier's probabilities: (m, classes)."""
        return cast(Array, self._chosen_for(X).predict_proba(X))

    @conditional(_model_has("decision_function"))
    def decision_function(self, X: MatrixLike) -> Array:
        """The chosen classifier's decision values: (m,) or (m, classes)."""
        return cast(Array, self._chosen_for(X).decision_function(X))


@saved
class PLSCV(Selector[CVResult, Model]):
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

    @overload
    def __init__(
        self: "PLSCV[PLS]",
        estimator: None = None,
        *,
        max_components: Integer = 20,
        grid: Grid | None = None,
        cv: CV = None,
        rule: Rule = "min",
        progress: Progress = "auto",
    ) -> None: ...
    @overload
    def __init__(
        self,
        estimator: Model | None,
        *,
        max_components: Integer = 20,
        grid: Grid | None = None,
        cv: CV = None,
        rule: Rule = "min",
        progress: Progress = "auto",
    ) -> None: ...
    def __init__(
        self,
        estimator: Model | None = None,
        *,
        max_components: Integer = 20,
        grid: Grid | None = None,
        cv: CV = None,
        rule: Rule = "min",
        progress: Progress = "auto",
    ) -> None:
        self.estimator = estimator
        self.max_components = max_components
        self.grid = grid
        self.cv = cv
        self.rule = rule
        self.progress = progress

    def _saved_arguments(self) -> dict[str, object]:
        try:
            Codec({}).encode(self.cv)
        except NotEncodableError as error:
            warn(f"cv={error}; the file has cv=None, and the fitted model is whole", UserWarning)
            return super()._saved_arguments() | {"cv": None}
        return super()._saved_arguments()

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "PLSCV[Model]":
        """Search on X (n, p) and y (n,) or (n, q), then refit the winner.

        `groups` (n,) and `sample_weight` (n,) are those of `cross_validate`. Note their order.
        """
        template, (points, specs) = self._template(), self._candidates()
        rule = options.choice("rule", self.rule, RULES)
        data, schema = template._training(X, y, sample_weight)
        validation = folds.resolve(self.cv, arrays.shape(data[0])[0], X, y, groups)
        with template._run("cross-validation", self.progress) as run:
            index, model, curves = native.select_by_cv(specs, data, validation, rule, run)
        warn_of_classes(curves[index], schema)
        _warn_of_curve(curves[index], model)
        results = [CVResult._of(curve, schema) for curve in curves]
        results[index]._check_rule(rule)
        self._conclude(points, index, model, results, schema)
        return self


@saved
class PLSIC(Selector[DoFResult, Model]):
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

    @overload
    def __init__(
        self: "PLSIC[PLS]",
        estimator: None = None,
        *,
        max_components: Integer = 20,
        grid: Grid | None = None,
        criterion: Criterion = "bic",
        rule: Minimum = "first_min",
    ) -> None: ...
    @overload
    def __init__(
        self,
        estimator: Model | None,
        *,
        max_components: Integer = 20,
        grid: Grid | None = None,
        criterion: Criterion = "bic",
        rule: Minimum = "first_min",
    ) -> None: ...
    def __init__(
        self,
        estimator: Model | None = None,
        *,
        max_components: Integer = 20,
        grid: Grid | None = None,
        criterion: Criterion = "bic",
        rule: Minimum = "first_min",
    ) -> None:
        self.estimator = estimator
        self.max_components = max_components
        self.grid = grid
        self.criterion = criterion
        self.rule = rule

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags

    def fit(self, X: MatrixLike, y: ArrayLike) -> "PLSIC[Model]":
        """Search on X (n, p) and y (n,), then fit the winner."""
        template, (points, specs) = require_regressor(self._template()), self._candidates()
        criterion = options.choice("criterion", self.criterion, CRITERIA)
        rule = options.choice("rule", self.rule, MINIMA)
        data, schema = template._training(X, y)
        if schema.multioutput and data[1].shape[1] == 1:
            data, schema = template._training(X, column_or_1d(data[1], warn=True))
        with template._run("degrees of freedom") as run:
            index, model, curves = native.select_by_criterion(specs, data, criterion, rule, run)
        _warn_of_curve(curves[index], model)
        self._conclude(points, index, model, list(map(DoFResult._of, curves)), schema)
        return self
