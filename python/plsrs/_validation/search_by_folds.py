"""Choosing a model by cross-validation."""

from typing import overload

from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from .. import _plsrs_native as native
from .._binding import Rule
from .._errors import warn
from .._files.encoding import Codec, NotEncodableError
from .._files.registry import saved
from .._inputs import arrays, folds, options
from .._inputs.types import CV, Integer, MatrixLike, Progress
from .._models.classifier import PLSDA
from .._models.pls import PLS
from .._pipelines import fold_loop, steps
from .._pipelines.rows import Rows
from .cross_validation import RULES, CVResult, warn_of_classes, warn_of_dominant_fold
from .search import Grid, Model, Point, Search, warn_of_curve


@saved
class PLSCV(Search[CVResult, Model]):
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
        The curves of each point in `candidates_`.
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
            return self._fit_pipeline(Rows.of(self, X, y, sample_weight, groups), rule)
        data, schema = template._training(X, y, sample_weight)
        points, specs = self._candidates(schema)
        count, classifies = arrays.shape(data[0])[0], isinstance(template, PLSDA)
        validation = folds.resolve(self.cv, count, X, y, groups, keeps_groups=classifies)
        with template._run("cross-validation", self.progress) as run:
            index, model, curves = native.select_by_cv(specs, data, validation, rule, run)
        warn_of_classes(curves[index], schema)
        warn_of_curve(curves[index], model)
        results = [CVResult._of(curve, schema) for curve in curves]
        results[index]._check_rule(rule)
        warn_of_dominant_fold(curves[index], rule)
        chosen = self._adopted(points[index], model, schema)
        self._conclude(points, index, model.n_components(), chosen, results, schema)
        return self

    def _alike(self, points: list[Point]) -> list[list[int]]:
        """The indices of the grid's points, grouped by the values they give the earlier steps."""
        last, sets = steps.last_prefix(self.estimator), dict[object, list[int]]()
        for index, point in enumerate(points):
            earlier = [name for name in point if not self._full_name(name).startswith(last)]
            sets.setdefault(tuple((name, id(point[name])) for name in earlier), []).append(index)
        return list(sets.values())

    def _fit_pipeline(self, rows: Rows, rule: Rule) -> "PLSCV[Model]":
        template, (points, most) = self._template(), self._points()
        _, schema = rows.targets(template)
        validation = folds.resolve(
            self.cv, len(rows), rows.X, rows.y, rows.groups, keeps_groups=True
        )
        sized = [self._sized(point, min(most, len(rows) - 1)) for point in points]
        candidates = [fold_loop.Candidate(self._candidate(own), rows, validation) for own in sized]
        sets = [[candidates[index] for index in alike] for alike in self._alike(points)]
        with template._run("cross-validation", self.progress) as (_, report):
            fold_loop.run_folds(sets, rows, report)
        index, curves = native.Foldwise.compare([candidate.errors for candidate in candidates])
        warn_of_classes(curves[index], schema)
        results = [CVResult._of(curve, schema) for curve in curves]
        size = results[index].best(rule)
        warn_of_dominant_fold(curves[index], rule)
        chosen = rows.fitted(self._candidate(self._sized(points[index], size)))
        warn_of_curve(curves[index], steps.last_step(chosen)._core())
        self._conclude(points, index, size, chosen, results, schema)
        return self
