"""Degrees of freedom and information criteria."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _plsrs_native as native
from .. import _tables
from .._binding import Array, Criterion, DoFFields, Minimum
from .._errors import recorded_choice, warn_of_accuracy
from .._files.registry import saved
from .._inputs import options
from .._inputs.types import MatrixLike
from .._models.regressor import Regressor, require_regressor
from . import methods

if TYPE_CHECKING:
    from pandas import DataFrame

CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
MINIMA: tuple[Minimum, ...] = get_args(Minimum)


@saved
@dataclass(frozen=True, eq=False, repr=False)
class DoFResult(_tables.Tabular):
    """Complexity and information criteria. Index k of a curve is the model with k components.

    `degrees_of_freedom` returns it, for n rows, p features and up to A components. Below, H is
    ∂ŷ/∂y, and σ is `sigma`, or `sigma_simple` where there is none. Where a formula is undefined the
    value is +∞, and from `inaccurate_from` on it is NaN.

    Attributes
    ----------
    dof : ndarray of shape (A + 1,)
        The trace of H, with the intercept. It can exceed p + 1, fall, or be negative.
    rss : ndarray of shape (A + 1,)
        The residual sum of squares of the training rows.
    sigma : ndarray of shape (A + 1,) or None
        The root of RSS / tr((I − H)(I − H)'). None for "krylov" and "naive".
    sigma_simple : ndarray of shape (A + 1,)
        The root of RSS / (n − DoF).
    aic : ndarray of shape (A + 1,)
        RSS + 2σ² × DoF.
    bic : ndarray of shape (A + 1,)
        RSS + ln(n) × σ² × DoF.
    gmdl : ndarray of shape (A + 1,)
        The generalized minimum description length, n ln(σ²) + DoF × ln(F) + ln(n), where F is the
        explained sum of squares over DoF × σ², but at least 1.
    truncated : bool
        Whether `steps` ended the run below the rank of X, so that `dof` is usually too low.
    lower_bound : float or None
        A lower bound on `dof[1]`, if X was decomposed and no eigenvalue of X'X exceeds half of
        their sum.
    inaccurate_from : int or None
        The first size at which the method lost its accuracy, if it did.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> result = plsrs.degrees_of_freedom(plsrs.PLS(8), X, y)
    >>> result.bic.shape, result.best("bic")
    ((9,), 2)
    """

    dof: Array
    rss: Array
    sigma: Array | None
    sigma_simple: Array
    aic: Array
    bic: Array
    gmdl: Array
    truncated: bool
    lower_bound: float | None
    inaccurate_from: int | None
    _choices: dict[str, int]
    # True if a search picked the largest size that it was allowed.
    _at_limit: bool | None = None

    @classmethod
    def _of(cls, fields: DoFFields) -> "DoFResult":
        return cls(
            dof=fields["dof"],
            rss=fields["rss"],
            sigma=fields["sigma"],
            sigma_simple=fields["sigma_simple"],
            aic=fields["aic"],
            bic=fields["bic"],
            gmdl=fields["gmdl"],
            truncated=fields["truncated"],
            lower_bound=fields["lower_bound"],
            inaccurate_from=fields["inaccurate_from"],
            _choices=dict(fields["choices"]),
        )

    @property
    def n_components(self) -> NDArray[np.int_]:
        """The sizes along the curves, 0 to A: (A + 1,)."""
        return np.arange(len(self.dof))

    def best(self, criterion: Criterion = "bic", rule: Minimum = "first_min") -> int:
        """The number of components that a criterion picks.

        Parameters
        ----------
        criterion : {"bic", "aic", "gmdl"}, default="bic"
            The criterion to minimize.
        rule : {"first_min", "min"}, default="first_min"
            Whether to take the first local minimum, or the global one.

        Returns
        -------
        int
            From 0 to A.
        """
        criterion = options.choice("criterion", criterion, CRITERIA)
        rule = options.choice("rule", rule, MINIMA)
        return recorded_choice(self._choices, f"{criterion} {rule}")

    def _columns(self) -> _tables.Columns:
        names = ("n_components", "dof", "rss", "sigma", "sigma_simple", *CRITERIA)
        curves = {name: getattr(self, name, None) for name in names}
        return {name: curve for name, curve in curves.items() if curve is not None}

    def to_frame(self) -> "DataFrame":
        """A pandas frame (A + 1, curves) of the curves, indexed by the number of components."""
        return _tables.frame(self._columns())

    def _table(self) -> _tables.Table:
        known = [name for name in CRITERIA if f"{name} first_min" in self._choices]
        notes = ["best: " + ", ".join(f"{self.best(name)} by {name}" for name in known)]
        if self._at_limit:
            notes.append(_tables.largest_size_note(len(self.dof) - 1))
        if self.truncated:
            notes.append(
                "truncated: dof counts only the space of the steps, and is usually too low"
            )
        return _tables.table("Degrees of freedom", self._columns(), notes)


def degrees_of_freedom(
    estimator: Regressor,
    X: MatrixLike,
    y: ArrayLike,
    *,
    method: methods.MethodOption = "auto",
    steps: int | None = None,
    sample_weight: ArrayLike | None = None,
) -> DoFResult:
    """Degrees of freedom and criteria of one response, for 0 to `estimator.n_components`.

    PLS looks at y to build its components, so k of them use more than k + 1 degrees of freedom as a
    rule. The true count is the trace of ∂ŷ/∂y.

    Parameters
    ----------
    estimator : plsrs regression model
        Any but `SparsePLS`. It is not changed.
    X : array-like or sparse matrix of shape (n, p)
        The training rows, without missing cells. `SplinePLS` and `KernelPLS` take no sparse matrix.
    y : array-like of shape (n,)
        The response.
    method : str, default="auto"
        "spectral" is the exact closed form. "golub_kahan", "lanczos", "differentiated_gk" and
        "krylov" are published recursions, which warn and give NaN once they lose accuracy. "naive"
        counts the components and the intercept. "auto" is "spectral", or "golub_kahan" if `steps`
        is given.
    steps : int or None, default=None
        Stop "golub_kahan" after this many steps. Below the rank of X the result is `truncated`: it
        covers only the space of those steps, and can be far too small.
    sample_weight : array-like of shape (n,), default=None
        Counts rows: 2 repeats a row and 0 drops it.

    Returns
    -------
    DoFResult
        The degrees of freedom, noise level and criteria of each size.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> plsrs.degrees_of_freedom(plsrs.PLS(3), X, y).dof.round(1).tolist()
    [1.0, 3.6, 7.6, 8.5]
    """
    model = require_regressor(estimator)
    method, steps = methods.resolve(method, steps)
    data, schema = model._training(X, y, sample_weight)
    with model._run("degrees of freedom") as run:
        fields = native.degrees_of_freedom(model._spec_for(schema), data, method, steps, run)
    if fields["lost_accuracy"]:
        warn_of_accuracy("the degrees of freedom of the last components")
    result = DoFResult._of(fields)
    if result.inaccurate_from is not None:
        methods.warn_of_loss(method, f"from {result.inaccurate_from} components on")
    return result
