"""The base of the searches, which choose a model and then act as it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, cast

from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from .. import _plsrs_native as native
from .._binding import Array, CVFields, DoFFields, Spec
from .._errors import warn_of_accuracy
from .._files.notes import FilePath
from .._inference.dof import DoFResult
from .._inputs import frames, options
from .._inputs.schema import Schema
from .._inputs.types import Integer, Label, MatrixLike, Progress
from .._models.classifier import PLSDA, require_model
from .._models.contributions import Contributions
from .._models.pls import PLS
from .._models.regressor import Regressor
from .._models.wrapper import Wrapper, conditional
from .._pipelines import steps
from .._pipelines.columns import names_after
from .._run import Run
from .cross_validation import CVResult

if TYPE_CHECKING:
    # With this default, the bare class is an annotation for any model inside.
    import typing_extensions

    Model = typing_extensions.TypeVar(
        "Model", bound=Regressor | PLSDA | Pipeline, default=Any, covariant=True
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
_TAKE_ROWS = {"outliers", "contributions", "y_scores", "filter", "block_transform", "basis"}


def _model_has(name: str) -> Callable[[Wrapper], bool]:
    return lambda search: hasattr(search._template(), name)


def warn_of_curve(curve: CVFields | DoFFields, model: native.Model) -> None:
    """Warn if the curve lost accuracy, unless the chosen model did too and so warns by itself."""
    if curve["lost_accuracy"] and not model.facts()["lost_accuracy"]:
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

    def _template(self) -> Regressor | PLSDA:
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
        points, most = self._points()
        models = (self._candidate(self._sized(point, most)) for point in points)
        return points, [model._spec_for(schema) for model in models]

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
        return self._candidate(self._sized(point, model.n_components()))._adopt(model, schema)

    def _restore_search(self, state: Mapping[str, object], schema: Schema) -> None:
        vars(self).update({name: state[name] for name in _SEARCH})
        self.result_ = self.results_[self.best_index_]
        self._schema_ = schema

    def _saved_state(self) -> dict[str, object]:
        return super()._saved_state() | {name: getattr(self, name) for name in _SEARCH}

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

    def save(self, path: FilePath) -> None:
        """Write the fitted estimator to one file, atomically. `plsrs.load` reads it back.

        A search over a pipeline cannot be saved, because a model file holds no code.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.
        """
        if isinstance(self._chosen(), Pipeline):
            raise ValueError(
                "a search over a pipeline cannot be saved, because a model file holds no code; "
                "pickle the whole search instead"
            )
        super().save(path)

    def _run(self, label: str, progress: Progress = "auto") -> Run:
        return self._inner()._run(label, progress)

    def _prepared(self, X: MatrixLike) -> tuple[Any, Any]:
        """The chosen model, and X after any earlier steps. Errors about columns name the search."""
        earlier = steps.earlier_steps(self._chosen())
        # A ColumnTransformer finds its columns by name, in any order.
        finds_names = any(
            isinstance(first, ColumnTransformer) and hasattr(first, "feature_names_in_")
            for first in earlier[:1]
        )
        if earlier and not finds_names:
            self._schema.check_labels(frames.column_labels(X))
        shape: tuple[int, ...] = getattr(X, "shape", ())
        if len(shape) == 2 and shape[1] != self.n_features_in_:
            self._rows(X)
        return self._inner(), steps.transformed(earlier, X)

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
