"""The base of the searches, which choose a model and then act as it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, cast

from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from .. import _plsrs_native as native
from .._binding import Array, CVFields, DoFFields, Recipe, Spec
from .._errors import warn, warn_of_accuracy
from .._files.encoding import is_encodable
from .._files.notes import Saved
from .._inference.dof import DoFResult
from .._inputs import frames, options
from .._inputs.schema import Schema
from .._inputs.types import Integer, Label, MatrixLike, Progress
from .._models.base import has_warned
from .._models.classifier import PLSDA, BareModel, require_model
from .._models.contributions import Contributions
from .._models.pls import PLS
from .._models.regressor import Regressor
from .._models.wrapper import Wrapper, conditional
from .._pipelines import steps
from .._pipelines.columns import names_after
from .._pipelines.recipes import Arriving, NotNativeError, with_own_steps
from .._pipelines.saving import saved_core, saved_state, unfitted
from .._pipelines.top_features import top_features_of
from .._run import Run
from .cross_validation import CVResult

if TYPE_CHECKING:
    # With this default, the bare class is an annotation for any model inside.
    import typing_extensions

    Model = typing_extensions.TypeVar(
        "Model", bound=BareModel | Pipeline, default=Any, covariant=True
    )
else:
    Model = TypeVar("Model", covariant=True)
Curve = TypeVar("Curve", CVResult, DoFResult)


# Values to try, by the name of a parameter; or several such grids.
Grid: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object]]
Point: TypeAlias = dict[str, Any]

# What a file holds of a search.
_SEARCH = ("best_estimator_", "best_params_", "best_index_", "candidates_", "results_")


# The forwarded methods whose first argument is rows of X.
_TAKE_ROWS = {
    "outliers",
    "contributions",
    "y_scores",
    "filter",
    "block_transform",
    "basis",
    "kneighbors",
}


def _model_has(name: str) -> Callable[[Wrapper], bool]:
    return lambda search: hasattr(search._template(), name)


def warn_of_curve(curve: CVFields | DoFFields, model: native.Model | native.Local) -> None:
    """Warn if the curve lost accuracy, unless the chosen model did too and so warns by itself."""
    if curve["lost_accuracy"] and not has_warned(model):
        warn_of_accuracy("the largest sizes that were compared")


class Search(Wrapper, Generic[Curve, Model]):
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

    def _searched(self) -> Any:
        """The estimator whose parameters are searched, with any default filled in."""
        model = PLS() if self.estimator is None else self.estimator
        if isinstance(model, PLSDA):
            return PLSDA(model._template(), calibration=model.calibration)
        return model

    def _template(self) -> Any:
        return require_model(steps.last_step(self._searched()))

    def __sklearn_tags__(self) -> Tags:
        tags = get_tags(self._template())
        tags.input_tags = steps.input_tags(self._searched())
        return tags

    def _full_name(self, name: str) -> str:
        """The full name of a grid's parameter, which may be given without its prefixes."""
        searched, model = self._searched(), self._template()
        outer = steps.last_prefix(searched)
        if outer and name.split("__")[0] in searched.named_steps and not name.startswith(outer):
            return name
        name = name.removeprefix(outer)
        if isinstance(model, PLSDA) and name != "calibration":
            name = "estimator__" + name.removeprefix("estimator__")
        return outer + name

    def _candidate(self, params: Point) -> Any:
        named = {self._full_name(name): value for name, value in params.items()}
        return clone(self._searched()).set_params(**clone(named, safe=False))

    def _sized(self, point: Point, most: int) -> Point:
        """A point of the grid, with the parameters that give it this many components at most."""
        candidate = self._candidate(point)
        sized = steps.last_step(candidate)._size_params(most)
        given = {self._full_name(name): name for name in point}
        names = map(self._full_name, sized)
        return point | {
            given.get(name, name): value for name, value in zip(names, sized.values(), strict=True)
        }

    def _points(self) -> tuple[list[Point], int]:
        """The points of the grid, and the largest size."""
        most = options.integer("max_components", self.max_components, 1)
        points = list(ParameterGrid({} if self.grid is None else self.grid))
        size = self._full_name("n_components")
        if any(self._full_name(name) == size for point in points for name in point):
            raise ValueError(
                "grid cannot hold n_components; every size up to max_components is tried"
            )
        return points, most

    def _candidates(self, schema: Schema) -> tuple[list[Point], list[Spec]]:
        """The points of the grid, and the core's parameters for each."""
        return self._points()[0], [model._spec_for(schema) for model in self._largest_candidates()]

    def _largest(self, point: Point, most: int) -> Any:
        """The estimator of a point of the grid, with this many components at most."""
        candidate = self._candidate(point)
        last = steps.last_step(candidate)
        last.set_params(**last._size_params(most))
        return candidate

    def _largest_candidates(self) -> list[Any]:
        points, most = self._points()
        return [self._largest(point, most) for point in points]

    @abstractmethod
    def _recipe(self, arriving: Arriving) -> Recipe:
        """The search as the core takes it, for the columns that reach it."""

    def _conclude(
        self,
        points: list[Point],
        index: int,
        size: int,
        chosen: Any,
        results: list[Curve],
        schema: Schema,
    ) -> None:
        """Record that `points[index]` won with `size` components, and `chosen` is its fit."""
        params = self._sized(points[index], size)
        largest = self._sized(points[index], int(self.max_components))
        if size == largest[self._full_name("n_components")]:
            results[index] = replace(results[index], _at_limit=True)
        search = (chosen, params, index, points, results)
        self._restore_search(dict(zip(_SEARCH, search, strict=True)), schema)

    def _adopted(self, point: Point, model: native.Model, schema: Schema) -> Any:
        """The estimator of a point of the grid, around the core's fit of it."""
        return self._largest(point, model.n_components())._adopt(model, schema)

    def _restore_search(self, state: Mapping[str, object], schema: Schema) -> None:
        vars(self).update({name: state[name] for name in _SEARCH})
        self.result_ = self.results_[self.best_index_]
        self._schema_ = schema

    def _saved_core(self) -> Saved:
        chosen = self._chosen()
        return saved_core(chosen, self._schema) if self._has_steps() else chosen._saved_core()

    def _saved_arguments(self) -> dict[str, object]:
        arguments = super()._saved_arguments()
        if not self._has_steps():
            return arguments
        try:
            return arguments | self._in_own_steps()
        except NotNativeError as error:
            warn(
                f"the search tried the step {error}, which cannot be saved. The file has the "
                "winner in place of estimator and grid, and all that was fitted is whole",
                UserWarning,
            )
            return arguments | {"estimator": unfitted(self._chosen()), "grid": None}

    def _own_candidate(self, point: Point) -> Pipeline:
        arriving = Arriving(self._schema.n_features, self._schema.features)
        return with_own_steps(self._candidate(point), arriving)

    def _in_own_steps(self) -> dict[str, object]:
        """An estimator and a grid that give the same candidates with none but plsrs's steps."""
        if is_encodable([self.estimator, self.grid]):
            return {}
        # Other libraries name their parameters differently, so each point sets whole steps.
        last, points = steps.last_prefix(self.estimator), []
        for point in self._points()[0]:
            model = {k: [v] for k, v in point.items() if self._full_name(k).startswith(last)}
            points.append({k: [v] for k, v in self._own_candidate(point).steps[:-1]} | model)
        grid = None if self.grid is None else points
        return {"estimator": self._own_candidate(self._points()[0][0]), "grid": grid}

    def _saved_point(self, point: Point) -> Point:
        """A point with plsrs's steps in place of others, or else their text."""
        if is_encodable(point):
            return point
        try:
            own = self._own_candidate(point).get_params()
        except NotNativeError:
            own = {}
        return {
            name: value if is_encodable(value) else own.get(self._full_name(name), repr(value))
            for name, value in point.items()
        }

    def _saved_state(self) -> dict[str, object]:
        state = super()._saved_state() | {name: getattr(self, name) for name in _SEARCH}
        if not self._has_steps():
            return state
        return state | {
            "best_estimator_": saved_state(self._chosen()),
            "best_params_": self._saved_point(self.best_params_),
            "candidates_": [self._saved_point(point) for point in self.candidates_],
        }

    def _chosen(self) -> Any:
        """The chosen model, or the pipeline that ends in it."""
        self._require_fitted()
        return self.best_estimator_

    def _inner(self) -> Regressor | PLSDA:
        return cast("Regressor | PLSDA", steps.last_step(self._chosen()))

    def _has_steps(self) -> bool:
        return isinstance(vars(self).get("best_estimator_"), Pipeline)

    def _forwards(self, name: str) -> bool:
        # On a pipeline's last step these describe its own input, and would be mistaken for X's.
        hidden = ("feature_names_in_", "inverse_transform") if self._has_steps() else ()
        return super()._forwards(name) and name not in hidden

    def _forwarded(self, name: str) -> Any:
        method = super()._forwarded(name)
        if name == "top_features" and self._has_steps():
            return wraps(method)(partial(top_features_of, self._chosen(), self._schema))
        if name not in _TAKE_ROWS or not self._has_steps():
            return method

        @wraps(method)
        def of_raw_rows(X: MatrixLike, *args: Any, **kwargs: Any) -> Any:
            result: Any = method(self._prepared(X)[1], *args, **kwargs)
            if isinstance(result, Contributions):
                earlier = steps.earlier_steps(self._chosen())
                result = replace(result, features=names_after(earlier, self._inner(), self._schema))
            if is_dataclass(result) and not isinstance(result, type):
                return replace(result, index=frames.row_labels(X))
            return result

        return of_raw_rows

    def _run(self, label: str, progress: Progress = "auto") -> Run:
        return self._inner()._run(label, progress)

    def _prepared(self, X: MatrixLike) -> tuple[Any, Any]:
        """The chosen model, and X after any earlier steps. Errors about columns name the search."""
        earlier = steps.earlier_steps(self._chosen())
        owner, hint = type(self).__name__, self._innermost()._width_hint()
        return self._inner(), steps.prepared(self._schema, earlier, X, owner, hint)

    def _scores(self, X: MatrixLike) -> Array:
        model, X = self._prepared(X)
        return cast(Array, model._scores(X))

    def predict(self, X: MatrixLike, n_components: Integer | None = None) -> NDArray[Label]:
        """Predict with the chosen model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.
        n_components : int or None, default=None
            For a regression, predict with only this many of the chosen components. None uses all.

        Returns
        -------
        ndarray of shape (m,) or (m, q)
            The responses, or the classes.
        """
        model, X = self._prepared(X)
        fewer = {} if n_components is None else {"n_components": n_components}
        predictions: NDArray[Label] = model.predict(X, **fewer)
        return predictions

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The score of the chosen model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.
        y : array-like of shape (m,) or (m, q)
            Their true responses or classes.
        sample_weight : array-like of shape (m,), default=None
            The weight of each row in the score.

        Returns
        -------
        float
            R², averaged over the responses, or the accuracy of a classifier.
        """
        model, prepared = self._prepared(X)
        if frames.row_labels(prepared) is None:
            frames.check_index(X, y=y, sample_weight=sample_weight)
        return float(model.score(prepared, y, sample_weight))

    @conditional(_model_has("predict_path"))
    def predict_path(self, X: MatrixLike) -> Array:
        """Predict with 0 to the chosen k components. Only a regression has this method.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (k + 1, m) or (k + 1, m, q)
            Index 0 predicts the mean, and the last is `predict(X)`.
        """
        model, X = self._prepared(X)
        return cast(Array, model.predict_path(X))

    @conditional(_model_has("predict_proba"))
    def predict_proba(self, X: MatrixLike) -> Array:
        """The probability of each class. Only a search over a `PLSDA` has this method.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m, classes)
            In the order of `classes_`, taking all classes as equally common.
        """
        model, X = self._prepared(X)
        return cast(Array, model.predict_proba(X))

    @conditional(_model_has("decision_function"))
    def decision_function(self, X: MatrixLike) -> Array:
        """The values of the classifier's rule. Only a search over a `PLSDA` has this method.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m,) or (m, classes)
            For two classes, the log-odds of the second. For more, the log-probabilities up to a
            constant in each row.
        """
        model, X = self._prepared(X)
        return cast(Array, model.decision_function(X))
