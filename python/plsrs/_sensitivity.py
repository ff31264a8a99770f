"""Degrees of freedom and Jacobians."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _options, _tables
from . import _plsrs_native as native
from ._arrays import Array
from ._classifier import require_regressor
from ._errors import AccuracyWarning, warn, warn_of_accuracy
from ._run import Run

CRITERIA = ("aic", "bic", "gmdl")
MINIMA = ("first_min", "min")
_METHODS = ("auto", "spectral", "golub_kahan", "lanczos", "differentiated_gk", "krylov", "naive")


@dataclass(frozen=True, eq=False, repr=False)
class DoFResult:
    """Complexity and information criteria. Index k of a curve is the model with k components.

    Where a formula is undefined the value is +∞, and from `inaccurate_from` on it is NaN.

    Attributes
    ----------
    dof : (A + 1,)
        The trace of ∂ŷ/∂y, with the intercept. It can exceed p + 1, fall, or be negative.
    rss : (A + 1,)
    sigma : (A + 1,) or None
        The root of RSS / tr((I − H)(I − H)'). None for "krylov" and "naive".
    sigma_simple : (A + 1,)
        The root of RSS / (n − DoF).
    aic, bic, gmdl : (A + 1,)
        From `sigma` where there is one.
    truncated : bool
        Whether `steps` ended the run below the rank of X, so that `dof` is usually too low.
    lower_bound : float or None
        A bound on `dof[1]`, if no eigenvalue of X'X exceeds half of their sum.
    inaccurate_from : int or None
        The first count at which the method lost its accuracy.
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

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> "DoFResult":
        del fields["lost_accuracy"]
        return cls(_choices=fields.pop("choices"), **fields)

    @property
    def n_components(self) -> NDArray[np.int_]:
        """0 to A: (A + 1,)."""
        return np.arange(len(self.dof))

    def best(self, criterion: str = "bic", rule: str = "first_min") -> int:
        """The number of components at the first local, or the global ("min"), minimum."""
        criterion = _options.choice("criterion", criterion, CRITERIA)
        return self._choices[f"{criterion} {_options.choice('rule', rule, MINIMA)}"]

    def _columns(self) -> _tables.Columns:
        names = ("n_components", "dof", "rss", "sigma", "sigma_simple", *CRITERIA)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def to_frame(self) -> Any:
        """A pandas frame of the curves, indexed by the number of components."""
        return _tables.frame(self._columns())

    def __repr__(self) -> str:
        notes = ["best: " + ", ".join(f"{self.best(name)} by {name}" for name in CRITERIA)]
        if self.truncated:
            notes.append(
                "truncated: dof counts only the space of the steps, and is usually too low"
            )
        return _tables.text("Degrees of freedom", self._columns(), notes)


def _method(method: Any, steps: Any) -> tuple[str, int | None]:
    method = _options.choice("method", method, _METHODS)
    if steps is None:
        return "spectral" if method == "auto" else method, None
    if method not in ("auto", "golub_kahan"):
        raise ValueError(f"steps={steps!r} needs method='golub_kahan', got method={method!r}")
    return "golub_kahan", _options.integer("steps", steps, least=1)


def _warn_of_loss(method: str, where: str) -> None:
    message = f"method={method!r} has lost its accuracy {where}, and gives NaN"
    warn(f"{message}; use method='spectral'", AccuracyWarning)


def degrees_of_freedom(
    estimator: Any, X: Any, y: Any, *, method: str = "auto", steps: int | None = None
) -> DoFResult:
    """Degrees of freedom and criteria of one response, for 0 to `estimator.n_components`.

    Parameters
    ----------
    estimator : PLS, PenalizedPLS, SplinePLS or KernelPLS
    X : (n, p)
    y : (n,)
    method : "auto", "spectral", "golub_kahan", "lanczos", "differentiated_gk", "krylov", "naive"
        "auto" is "spectral", the exact closed form, unless `steps` is given.
    steps : int
        Stop "golub_kahan" after this many steps, for data too large to decompose.
    """
    model, (method, steps) = require_regressor(estimator), _method(method, steps)
    data, _ = model._training(X, y)
    with model._run("degrees of freedom") as run:
        fields = native.degrees_of_freedom(model._spec(), data, method, steps, run)
    if fields["lost_accuracy"]:
        warn_of_accuracy("the degrees of freedom of the last components")
    result = DoFResult._of(fields)
    if result.inaccurate_from is not None:
        _warn_of_loss(method, f"from {result.inaccurate_from} components on")
    return result


class Jacobian(LinearOperator):
    """The derivative of a fit with respect to the raw y: a SciPy operator, stored in factors.

    Attributes
    ----------
    shape : (n, n) for the fitted values, (p, n) for the coefficients
    truncated : bool
        Whether it covers only the space of a truncated run.
    """

    def __init__(self, factors: native.Jacobian, n_threads: int | None) -> None:
        super().__init__(np.dtype(np.float64), factors.shape())
        self._factors = factors
        self._n_threads = n_threads
        self.truncated = factors.truncated()

    def _call(self, function: Any, *arguments: Any) -> Any:
        with Run(self._n_threads, "Jacobian") as run:
            return function(*arguments, run)

    def _multiply(self, vectors: Any, transposed: bool) -> Any:
        if np.iscomplexobj(vectors):
            real, imaginary = (self._multiply(v, transposed) for v in (vectors.real, vectors.imag))
            return real + 1j * imaginary
        return self._call(self._factors.multiply, _arrays.matrix(vectors), transposed)

    def _matmat(self, X: Any) -> Any:
        return self._multiply(X, False)

    def _rmatmat(self, X: Any) -> Any:
        return self._multiply(X, True)

    def _rmatvec(self, x: Any) -> Any:
        return self._multiply(x.reshape(-1, 1), True)

    def toarray(self) -> Array:
        """The matrix itself."""
        return np.asarray(self._call(self._factors.to_dense))

    def trace(self) -> float:
        """The trace. For the fitted values it is the degrees of freedom."""
        return float(self._call(self._factors.trace))

    def eigenvalues(self) -> NDArray[Any]:
        """All n eigenvalues, the largest in size first; real if none has an imaginary part."""
        values = np.asarray(self._call(self._factors.eigenvalues))
        return values if values.imag.any() else values.real

    def singular_values(self) -> Array:
        """As many as the shorter side, in descending order."""
        return np.asarray(self._call(self._factors.singular_values))

    def norm(self) -> float:
        """The largest singular value, which is the condition number of the fit."""
        return float(self.singular_values()[0])


def jacobian(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    of: str = "fitted",
    method: str = "auto",
    steps: int | None = None,
) -> Jacobian:
    """The Jacobian of the "fitted" values or of the "coef" with respect to y (n,).

    `method` and `steps` are those of `degrees_of_freedom`, except "naive".
    """
    model, (method, steps) = require_regressor(estimator), _method(method, steps)
    of = _options.choice("of", of, ("fitted", "coef"))
    data, _ = model._training(X, y)
    with model._run("Jacobian") as run:
        factors = native.jacobian(model._spec(), data, of, method, steps, run)
    if factors.lost_accuracy():
        warn_of_accuracy("the derivatives of the last components")
    if not factors.accurate():
        _warn_of_loss(method, f"by {model.n_components} components")
    return Jacobian(factors, model.n_threads)
