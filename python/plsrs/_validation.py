"""Cross-validation and the permutation test."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _folds, _options, _tables
from . import _plsrs_native as native
from ._arrays import Array
from ._classifier import require_model
from ._errors import MissingDataWarning, some, warn, warn_of_accuracy
from ._regressor import warn_of_omissions
from ._schema import Schema

RULES = ("min", "one_se", "one_sigma")
_NO_STDERR = "one set of held-out rows gives no standard error"
_BY_RESPONSE = ("press", "rmse", "q2", "fold_mse", "mse_stderr", "predictions")


@dataclass(frozen=True, eq=False, repr=False)
class CVResult:
    """Cross-validated errors. Index k of a curve is the model with k components.

    Attributes
    ----------
    press, rmse, q2, mse_stderr : (A + 1,) or (A + 1, q)
        The weighted sum of squared held-out errors; the root of its mean; 1 − PRESS over the
        squares about the mean of y; and the standard error over folds of the mean squared error.
        Splits that hold out the same rows again do not shrink that, and for one split it is NaN.
    fold_mse : (folds, A + 1) or (folds, A + 1, q)
        For each fold that holds out any weight.
    predictions : (A + 1, n), (A + 1, n, q) or None
        On request. Rows held out several times get their mean, and rows never held out get NaN.
    error_rate, balanced_error_rate, balanced_error_stderr : (A + 1,) or None
        For `PLSDA`, whose other curves are those of its class indicators. The balanced rate is
        the mean of the classes' own rates, and is what `best` uses.
    predicted_classes : (A + 1, n) or None
        For `PLSDA`, with `predictions`: the held-out labels. Rows held out several times get the
        class of highest mean probability, and rows never held out get None.
    responses : list
        The names of the responses.
    """

    press: Array
    rmse: Array
    q2: Array
    fold_mse: Array
    mse_stderr: Array
    predictions: Array | None
    error_rate: Array | None
    balanced_error_rate: Array | None
    balanced_error_stderr: Array | None
    responses: list[Any]
    _choices: dict[str, int]
    _route: str = field(default="")
    predicted_classes: NDArray[Any] | None = None

    @classmethod
    def _of(cls, fields: dict[str, Any], schema: Schema) -> "CVResult":
        fields["responses"] = schema.response_labels(fields["press"].shape[1])
        for name in _BY_RESPONSE:
            fields[name] = None if fields[name] is None else schema.shaped(fields[name])
        if schema.classes is not None and fields["predicted_classes"] is not None:
            fields["predicted_classes"] = _class_labels(fields["predicted_classes"], schema.classes)
        del fields["lost_accuracy"], fields["untrained_classes"]
        return cls(_choices=fields.pop("choices"), _route=fields.pop("route"), **fields)

    @property
    def n_components(self) -> NDArray[np.int_]:
        """0 to A: (A + 1,)."""
        return np.arange(len(self.press))

    def best(self, rule: str = "min") -> int:
        """The number of components that a rule picks. Ties go to fewer.

        "min" takes the least error, "one_se" the fewest components within one standard error
        (over folds) of it, and "one_sigma" the fewest whose RMSE minus sd(residuals)/√n is below
        the least RMSE. Several responses are averaged, each over its own variance.
        """
        self._check_rule(_options.choice("rule", rule, RULES))
        return self._choices[rule]

    def _lacks_stderr(self) -> bool:
        return bool(np.isnan(self.mse_stderr).any())

    def _check_rule(self, rule: str) -> None:
        if rule == "one_se" and self._lacks_stderr():
            warn(f"{_NO_STDERR}, so 'one_se' picks the least error; use more splits", UserWarning)

    def _columns(self, *names: str) -> _tables.Columns:
        columns: dict[str, Any] = {"n_components": self.n_components}
        for name in names:
            if getattr(self, name) is not None:
                columns |= _tables.by_response(name, getattr(self, name), self.responses)
        return columns

    def to_frame(self) -> Any:
        """A pandas frame of the curves, indexed by the number of components."""
        names = ("press", "rmse", "q2", "mse_stderr", "error_rate", "balanced_error_rate")
        return _tables.frame(self._columns(*names))

    def __repr__(self) -> str:
        if self.error_rate is not None:
            columns = self._columns("error_rate", "balanced_error_rate")
        else:
            columns = self._columns(*(["rmse", "q2"] if len(self.responses) < 3 else ["rmse"]))
        notes = ["best: " + ", ".join(f"{self._choices[rule]} by {rule}" for rule in RULES)]
        if self._lacks_stderr():
            notes.append(_NO_STDERR)
        if len(columns) > 7:
            columns = dict(list(columns.items())[:7])
            notes.append(f"6 of {len(self.responses)} responses shown; see to_frame()")
        return _tables.text(f"Cross-validation, {len(self.fold_mse)} folds", columns, notes)


def _class_labels(codes: NDArray[np.int64], classes: NDArray[Any]) -> NDArray[Any]:
    """The labels at these positions, with None for −1."""
    return classes[codes] if codes.min() >= 0 else np.array([*classes, None], object)[codes]


def warn_of_classes(fields: dict[str, Any], schema: Schema) -> None:
    if schema.classes is not None and fields["untrained_classes"]:
        labels = schema.classes[fields["untrained_classes"]].tolist()
        warn(
            f"a split of cv holds out a class that it does not train on ({some(labels)}), so those "
            "rows count as errors. Each class needs rows, or groups, in two folds or more",
            UserWarning,
        )


def report(fields: dict[str, Any], schema: Schema) -> CVResult:
    """The result of the core, after any warnings that it calls for."""
    if fields["lost_accuracy"]:
        warn_of_accuracy("the errors of the last components")
    warn_of_classes(fields, schema)
    if fields["predictions"] is not None:
        never = np.flatnonzero(np.isnan(fields["predictions"][0, :, 0])).tolist()
        if never:
            message = f"cv never holds out {len(never)} rows ({some(never)})"
            warn(f"{message}, so their predictions are NaN", MissingDataWarning)
    return CVResult._of(fields, schema)


def cross_validate(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = None,
    groups: Any = None,
    sample_weight: Any = None,
    keep_predictions: bool = False,
    progress: bool | str = "auto",
) -> CVResult:
    """The held-out errors with 0 to `estimator.n_components` components.

    They equal those of a refit on each training set.

    Parameters
    ----------
    estimator : PLS, PenalizedPLS, SplinePLS, KernelPLS or PLSDA
    X : (n, p)
    y : (n,) or (n, q)
    cv : None, int, "loo", fold labels (n,), a scikit-learn splitter, or (train, test) pairs
        None means 10 folds, or leave-one-out under 10 rows. Folds are consecutive, and
        stratified for `PLSDA`.
    groups : (n,)
        Passed to a splitter. With None, a number or "loo", the folds keep each group whole,
        and are still stratified for `PLSDA`.
    sample_weight : (n,)
        Weights of both the fits and the errors.
    progress : "auto", True or False
        "auto" shows a bar after two seconds, in a terminal or a notebook.
    """
    model = require_model(estimator)
    spec, keep = model._spec(), _options.boolean("keep_predictions", keep_predictions)
    data, schema = model._training(X, y, sample_weight)
    folds = _folds.resolve(cv, _arrays.shape(data[0])[0], X, y, groups)
    with model._run("cross-validation", progress) as run:
        fields = native.cross_validate(spec, data, folds, keep, run)
    if spec["missing"] == "skip":
        unknown = np.flatnonzero(np.isnan(data[1]).reshape(len(data[1]), -1).any(axis=1)).tolist()
        warn_of_omissions(
            {"rows_without_response": unknown, "empty_rows": _arrays.empty_rows(data[0])}
        )
    return report(fields, schema)


@dataclass(frozen=True, eq=False, repr=False)
class PermutationResult:
    """A cross-validated error against those of shuffled responses.

    Attributes
    ----------
    rmse, pvalue : float or (q,)
    null_rmse : (n_permutations,) or (n_permutations, q)
    """

    rmse: Any
    null_rmse: Array
    pvalue: Any
    responses: list[Any]

    def _columns(self) -> _tables.Columns:
        return {
            "response": self.responses,
            "rmse": np.atleast_1d(self.rmse),
            "median_null_rmse": np.atleast_1d(np.median(self.null_rmse, axis=0)),
            "pvalue": np.atleast_1d(self.pvalue),
        }

    def to_frame(self) -> Any:
        """A pandas frame with one line for each response."""
        return _tables.frame(self._columns())

    def __repr__(self) -> str:
        return _tables.text(f"Permutation test, {len(self.null_rmse)} shuffles", self._columns())


def permutation_test(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = None,
    groups: Any = None,
    n_permutations: int = 999,
    random_state: Any = None,
) -> PermutationResult:
    """Test whether the cross-validated error of `estimator` is lower than chance.

    The p-value is (1 + the shuffles of y that do at least as well) / (1 + n_permutations). It
    holds for a number of components that was fixed without looking at y, and for folds that do
    not depend on y either: with `PLSDA` a number of folds means random ones, not stratified.

    Replicates need `groups` (n,), which the folds then keep whole as in `cross_validate`. Where y
    is constant in each group, whole groups are shuffled, and otherwise rows within their groups.
    Labels given as `cv` are shuffled as wholes too, where y is constant in each.
    """
    model = require_model(estimator)
    count = _options.integer("n_permutations", n_permutations, least=1)
    data, schema = model._training(X, y)
    folds = _folds.resolve(cv, _arrays.shape(data[0])[0], X, y, groups, shuffles=True)
    seed = _options.seed(random_state)
    with model._run("permutation test") as run:
        fields = native.permutation_test(model._spec(), data, folds, count, seed, run)
    if fields["lost_accuracy"]:
        warn_of_accuracy("the errors of the last components")
    rmse, null, pvalue = fields["rmse"], fields["null_rmse"], fields["pvalue"]
    responses = schema.response_labels(len(rmse))
    if fixed := [responses[k] for k in fields["unshuffled_responses"]]:
        warn(
            f"rows were shuffled within their groups, where {some(fixed)} cannot change, so that "
            "p-value means nothing. Test responses that are constant in each group on their own",
            UserWarning,
        )
    if schema.multioutput:
        return PermutationResult(rmse, null, pvalue, responses)
    return PermutationResult(float(rmse[0]), null[:, 0], float(pvalue[0]), responses)
