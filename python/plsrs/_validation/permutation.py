"""The permutation test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _plsrs_native as native
from .. import _tables
from .._binding import Array
from .._errors import some, warn, warn_of_accuracy
from .._inputs import arrays, folds, options
from .._inputs.types import CV, Label, MatrixLike, RandomState
from .._models.classifier import PLSDA, require_model
from .._models.regressor import Regressor

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class PermutationResult:
    """A cross-validated error against those of shuffled responses.

    Attributes
    ----------
    rmse, pvalue : float or (q,)
    null_rmse : (n_permutations,) or (n_permutations, q)
    """

    rmse: float | Array
    null_rmse: Array
    pvalue: float | Array
    responses: list[Label]

    def _columns(self) -> _tables.Columns:
        return {
            "response": self.responses,
            "rmse": np.atleast_1d(self.rmse),
            "median_null_rmse": np.atleast_1d(np.median(self.null_rmse, axis=0)),
            "pvalue": np.atleast_1d(self.pvalue),
        }

    def to_frame(self) -> "DataFrame":
        """A pandas frame with one line for each response."""
        return _tables.frame(self._columns())

    def __repr__(self) -> str:
        return _tables.text(f"Permutation test, {len(self.null_rmse)} shuffles", self._columns())


def permutation_test(
    estimator: Regressor | PLSDA,
    X: MatrixLike,
    y: ArrayLike,
    *,
    cv: CV = None,
    groups: ArrayLike | None = None,
    n_permutations: int = 999,
    random_state: RandomState = None,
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
    count = options.integer("n_permutations", n_permutations, least=1)
    data, schema = model._training(X, y)
    validation = folds.resolve(cv, arrays.shape(data[0])[0], X, y, groups, shuffles=True)
    seed = options.seed(random_state)
    with model._run("permutation test") as run:
        fields = native.permutation_test(model._spec(), data, validation, count, seed, run)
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
