"""Spline and kernel PLS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _arrays, _options
from ._arrays import Array
from ._base import Spec, spec
from ._regressor import Regressor

_EXTRAPOLATIONS = ("constant", "linear", "fade", "raise")
_KERNELS = ("linear", "poly", "rbf", "precomputed")


class SplinePLS(Regressor):
    """An additive model: penalized PLS on a B-spline basis of each feature.

    Parameters
    ----------
    alpha : float or (p,)
        The strength of the penalty on differences between neighbouring basis coefficients.
    n_basis, degree : int
        The basis functions of each feature, and their degree.
    order : int
        The order of the differences.
    extrapolation : "constant", "linear", "fade" or "raise"
        What a term does outside its training range, widened by 1% at both ends.
    n_components, n_threads
        As in `PLS`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: Any = 1.0,
        n_basis: int = 20,
        degree: int = 3,
        order: int = 2,
        extrapolation: str = "constant",
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.n_basis = n_basis
        self.degree = degree
        self.order = order
        self.extrapolation = extrapolation
        self.n_threads = n_threads

    def _spec(self) -> Spec:
        return spec(
            self.n_components,
            False,
            kind="spline",
            alpha=_arrays.vector(self.alpha, "alpha").tolist(),
            n_basis=_options.integer("n_basis", self.n_basis, least=1),
            degree=_options.integer("degree", self.degree),
            order=_options.integer("order", self.order),
            extrapolation=_options.choice("extrapolation", self.extrapolation, _EXTRAPOLATIONS),
        )

    def _feature_index(self, feature: Any) -> int:
        if not isinstance(feature, str):
            return _options.integer("feature", feature)
        labels = self._schema.features or []
        if feature not in labels:
            raise ValueError(f"feature {feature!r} is not a column of the training X")
        return labels.index(feature)

    def term(self, feature: int | str, x: Any) -> Array:
        """One fitted function at m values of its feature (a position or a name): (m,) or (m, q).

        Each term has mean 0 over the training rows. A prediction is `intercept_` plus all terms.
        """
        with self._run("term") as run:
            values = self._core().term(self._feature_index(feature), _arrays.vector(x, "x"), run)
        return self._schema.shaped(values)

    def basis(self, X: Any) -> Array:
        """The B-splines at X (m, p), feature by feature: (m, p × n_basis)."""
        with self._run("basis") as run:
            return self._core().spline_basis(self._rows(X), run)

    @property
    def intercept_(self) -> Any:
        """The mean of y, to which the terms are added: a number, or (q,)."""
        return self._per_response("y_mean")

    @property
    def basis_coef_(self) -> Array:
        """The coefficients of the centred basis: (p × n_basis,) or (q, p × n_basis)."""
        return self._schema.shaped(self._array("coef"), 0)

    @property
    def knots_(self) -> Array:
        """The knots of each feature: (p, n_basis + degree + 1)."""
        return self._array("knots")


@dataclass(frozen=True)
class _OnMatrices:
    """A user's kernel of two rows, or of two matrices of rows, as one of matrices."""

    function: Callable[..., Any]

    def __call__(self, a: Array, b: Array) -> Array:
        if self._takes_matrices(b[0]):
            values = self.function(a, b)
        else:
            values = [[self.function(row, other) for other in b] for row in a]
        return _arrays.double(values, "the kernel's result").reshape(len(a), -1)

    def _takes_matrices(self, row: Array) -> bool:
        # With sizes unlike each other and unlike p, only a kernel of matrices gives this shape.
        shape = (2, 3) if len(row) > 3 else (4, 5)
        try:
            values = self.function(*(np.tile(row, (size, 1)) for size in shape))
            return bool(np.shape(values) == shape)
        except Exception:
            return False


class KernelPLS(Regressor):
    """PLS in the feature space of a kernel.

    Parameters
    ----------
    kernel : "linear", "poly", "rbf", "precomputed" or callable
        As in scikit-learn. A callable takes two rows and returns a number or, much faster,
        takes rows (m, p) and (n, p) and returns (m, n). It gets standardized rows unless
        `scale` is False.
    gamma : float or None
        For "poly" and "rbf". None means 1/p.
    degree, coef0
        For "poly": (gamma × x'z + coef0) ** degree.
    scale : True, "x" or False
        Standardize X (unless it is a precomputed kernel) and y, X alone, or neither.
    n_components, n_threads
        As in `PLS`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        kernel: str | Callable[..., Any] = "rbf",
        gamma: float | None = None,
        degree: int = 3,
        coef0: float = 1.0,
        scale: bool | str = True,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.scale = scale
        self.n_threads = n_threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags

    def _spec(self) -> Spec:
        kernel = self.kernel
        return spec(
            self.n_components,
            self.scale,
            kind="kernel",
            kernel=(
                _OnMatrices(kernel)
                if callable(kernel)
                else _options.choice("kernel", kernel, _KERNELS)
            ),
            gamma=None if self.gamma is None else _options.real("gamma", self.gamma),
            degree=_options.integer("degree", self.degree),
            coef0=_options.real("coef0", self.coef0),
        )

    def _rows(self, X: Any, if_empty: str = "get the mean") -> _arrays.Matrix:
        try:
            return super()._rows(X, if_empty)
        except ValueError as error:
            if self.kernel == "precomputed" and "is expecting" in str(error):
                hint = "a precomputed kernel needs one column for each training row"
                raise ValueError(f"{error}: {hint}") from None
            raise
