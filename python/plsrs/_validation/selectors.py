"""Estimators that choose their own number of components."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from functools import wraps
from itertools import chain
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, cast, overload

from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, column_or_1d, get_tags

from .. import _plsrs_native as native
from .._binding import Array, Criterion, CVFields, DoFFields, Minimum, Rule, Spec
from .._errors import warn, warn_of_accuracy
from .._files.encoding import Codec, NotEncodableError
from .._files.notes import FilePath
from .._files.registry import saved
from .._inference.dof import CRITERIA, MINIMA, DoFResult
from .._inputs import arrays, folds, frames, options
from .._inputs.schema import Schema
from .._inputs.types import CV, Integer, Label, MatrixLike, Progress
from .._models.classifier import PLSDA, require_model
from .._models.pls import PLS
from .._models.regressor import Regressor, require_regressor
from .._models.wrapper import Wrapper, conditional
from .._run import Run
from . import pipelines, steps
from .cross_validation import RULES, CVResult, warn_of_classes, warn_of_wild_fold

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
        """That of a parameter, which may be given as the innermost model's own."""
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
        """Record a search in which this point and size won, with its fitted model."""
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
        # Of a pipeline's last step, these would be taken to be about the columns of X.
        hidden = ("feature_names_in_", "inverse_transform") if self._has_steps() else ()
        return super()._forwards(name) and name not in hidden

    def _forwarded(self, name: str) -> Any:
        method = super()._forwarded(name)
        if name not in _TAKE_ROWS or not self._has_steps():
            return method

        @wraps(method)
        def of_raw_rows(X: MatrixLike, *args: Any, **kwargs: Any) -> Any:
            result: Any = method(self._prepared(X)[1], *args, **kwargs)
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
        """The chosen model, and X as it takes it. Wrong columns are refused in this one's name."""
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


@saved
class PLSCV(Selector[CVResult, Model]):
    """Chooses the number of components, and any other parameters, by cross-validation.

    Once fitted it acts as the chosen model, and has that model's attributes and diagnostics, such
    as `coef_` and `vip`.

    Parameters
    ----------
    estimator : plsrs regression model, PLSDA, Pipeline or None, default=None
        None is `PLS()`. Its own `n_components` is ignored. A pipeline must end in one of the
        others. Its earlier steps are fitted again in each fold. Every method then takes raw rows,
        while `coef_`, `vip` and the like describe the features that reach the model.
    max_components : int, default=20
        The largest size to try. It is cut without a warning to the rank, or to the length of a list
        in `keep`.
    grid : dict, list of dict or None, default=None
        Parameter names to lists of values, as for scikit-learn's `ParameterGrid`, but without
        `n_components`. The point with the least error wins, and on a tie the simpler model.
        Parameters of a pipeline's earlier steps are named `step__parameter`. Inside a `PLSDA`,
        `keep` is short for `estimator__keep`.
    cv : int, "loo", array-like of shape (n,), splitter or iterable, default=None
        A number of consecutive folds, which are stratified for `PLSDA`; leave-one-out; a fold label
        for each row; a scikit-learn splitter; or (train, test) pairs of row numbers. None is 10
        folds, or leave-one-out under 10 rows.
    rule : {"min", "one_se", "one_sigma"}, default="min"
        How the size is picked on the winner's curve. "min" takes the least error, "one_se" the
        fewest components within one standard error (over folds) of it, and "one_sigma" the fewest
        whose RMSE minus sd(residuals)/√n is below the least RMSE.
    progress : bool or "auto", default="auto"
        Whether to show a bar. "auto" does so after two seconds, in a terminal or a notebook.

    Attributes
    ----------
    best_estimator_ : plsrs regression model, PLSDA or Pipeline
        The chosen model, refitted on all rows.
    best_params_ : dict
        The winning point of the grid, named as it is there, with the chosen size.
    best_index_ : int
        The place of that point in `candidates_`.
    candidates_ : list of dict
        Every point of the grid.
    results_ : list of CVResult
        The curves of each of those.
    result_ : CVResult
        The curves of the winner. Its least error is too low, since it guided the choice;
        `nested_cross_validate` gives one to report.

    Notes
    -----
    Shapes are for n training rows, m new rows, p features, q responses and k fitted components. A
    result has a response axis only if y had one.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = plsrs.PLSCV(max_components=8, rule="one_se").fit(X, y)
    >>> model.best_params_, model.coef_.shape
    ({'n_components': 2}, (10,))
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
        """Search, then refit the winner on all rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, p)
            The training rows. `SplinePLS` and `KernelPLS` take no sparse matrix.
        y : array-like of shape (n,) or (n, q)
            The responses, or the class labels for a `PLSDA`.
        groups : array-like of shape (n,), default=None
            Labels of rows that belong together, such as replicates. A splitter is given them, and a
            `cv` of None, a number or "loo" keeps each group whole.
        sample_weight : array-like of shape (n,), default=None
            Counts rows, in both the fits and the errors. Note that it comes after `groups`.

        Returns
        -------
        self : object
            This estimator, fitted.
        """
        template, rule = self._template(), options.choice("rule", self.rule, RULES)
        if isinstance(self.estimator, Pipeline):
            return self._fit_pipeline(pipelines.Rows.of(self, X, y, sample_weight, groups), rule)
        data, schema = template._training(X, y, sample_weight)
        points, specs = self._candidates(schema)
        count, classifies = arrays.shape(data[0])[0], isinstance(template, PLSDA)
        validation = folds.resolve(self.cv, count, X, y, groups, keeps_groups=classifies)
        with template._run("cross-validation", self.progress) as run:
            index, model, curves = native.select_by_cv(specs, data, validation, rule, run)
        warn_of_classes(curves[index], schema)
        _warn_of_curve(curves[index], model)
        results = [CVResult._of(curve, schema) for curve in curves]
        warn_of_wild_fold(results[index], results[index].best(rule))
        chosen = self._adopted(points[index], model, schema)
        self._conclude(points, index, model.n_components(), chosen, results, schema)
        return self

    def _alike(self, points: list[Point]) -> list[list[int]]:
        """The points of a pipeline's grid, in sets that give its earlier steps the same values."""
        last, sets = steps.last_prefix(self.estimator), dict[object, list[int]]()
        for index, point in enumerate(points):
            earlier = [name for name in point if not self._full_name(name).startswith(last)]
            sets.setdefault(tuple((name, id(point[name])) for name in earlier), []).append(index)
        return list(sets.values())

    def _fit_pipeline(self, rows: pipelines.Rows, rule: Rule) -> "PLSCV[Model]":
        template, (points, most) = self._template(), self._points()
        _, schema = rows.targets(template)
        validation = folds.resolve(
            self.cv, len(rows), rows.X, rows.y, rows.groups, keeps_groups=True
        )
        sized = [self._sized(point, min(most, len(rows) - 1)) for point in points]
        sets = self._alike(points)
        candidates = [[self._candidate(sized[index]) for index in own] for own in sets]
        with template._run("cross-validation", self.progress) as (_, report):
            errors = pipelines.score_candidates(candidates, rows, validation, report=report)
        by_point = dict(zip(chain(*sets), chain(*errors), strict=True))
        index, curves = native.Foldwise.compare([by_point[own] for own in range(len(points))])
        warn_of_classes(curves[index], schema)
        results = [CVResult._of(curve, schema) for curve in curves]
        size = results[index].best(rule)
        warn_of_wild_fold(results[index], size)
        chosen = rows.fitted(self._candidate(self._sized(points[index], size)))
        _warn_of_curve(curves[index], steps.last_step(chosen)._core())
        self._conclude(points, index, size, chosen, results, schema)
        return self


@saved
class PLSIC(Selector[DoFResult, Model]):
    """Chooses the number of components, and any other parameters, by an information criterion.

    It uses exact degrees of freedom, needs no folds, and takes one response. Once fitted it acts as
    the chosen model, and has that model's attributes and diagnostics, such as `coef_` and `vip`.

    Parameters
    ----------
    estimator : plsrs regression model or None, default=None
        Any but `SparsePLS`. None is `PLS()`. Its own `n_components` is ignored.
    max_components : int, default=20
        The largest size to try. It is cut without a warning to the rank.
    grid : dict, list of dict or None, default=None
        Parameter names to lists of values, as for scikit-learn's `ParameterGrid`, but without
        `n_components`.
    criterion : {"bic", "aic", "gmdl"}, default="bic"
        The criterion to minimize.
    rule : {"first_min", "min"}, default="first_min"
        Whether to take the first local minimum over the sizes, or the global one.

    Attributes
    ----------
    best_estimator_ : plsrs regression model
        The chosen model, fitted on all rows.
    best_params_ : dict
        The winning point of the grid, with the chosen size.
    best_index_ : int
        The place of that point in `candidates_`.
    candidates_ : list of dict
        Every point of the grid.
    results_ : list of DoFResult
        The degrees of freedom and criteria of each of those.
    result_ : DoFResult
        Those of the winner.

    Notes
    -----
    Shapes are for n training rows, m new rows, p features and k chosen components.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = plsrs.PLSIC(max_components=8, criterion="bic").fit(X, y)
    >>> model.best_params_, round(model.score(X, y), 2)
    ({'n_components': 2}, 0.51)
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

    def _template(self) -> Regressor | PLSDA:
        return require_model(self._searched())

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "PLSIC[Model]":
        """Search, then fit the winner.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, p)
            The training rows. `SplinePLS` and `KernelPLS` take no sparse matrix.
        y : array-like of shape (n,)
            The response.
        sample_weight : array-like of shape (n,), default=None
            Counts rows: 2 repeats a row and 0 drops it.

        Returns
        -------
        self : object
            This estimator, fitted.
        """
        template = require_regressor(self._template())
        criterion = options.choice("criterion", self.criterion, CRITERIA)
        rule = options.choice("rule", self.rule, MINIMA)
        data, schema = template._training(X, y, sample_weight)
        if schema.multioutput and data[1].shape[1] == 1:
            data, schema = template._training(X, column_or_1d(data[1], warn=True), sample_weight)
        points, specs = self._candidates(schema)
        with template._run("degrees of freedom") as run:
            index, model, curves = native.select_by_criterion(specs, data, criterion, rule, run)
        _warn_of_curve(curves[index], model)
        chosen, results = (
            self._adopted(points[index], model, schema),
            list(map(DoFResult._of, curves)),
        )
        self._conclude(points, index, model.n_components(), chosen, results, schema)
        return self
