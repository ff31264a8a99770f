"""Kernel PLS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypedDict, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._binding import Array, Spec
from .._files.registry import estimator_of
from .._inputs import arrays, options
from .._inputs.types import Integer, Scale
from .base import spec
from .regressor import Regressor

KernelName: TypeAlias = Literal["linear", "poly", "rbf", "precomputed"]
KernelFunction: TypeAlias = Callable[[Array, Array], ArrayLike]


class KernelOptions(TypedDict):
    kernel: KernelName | Callable[[Array, Array], Array]
    gamma: float | None
    degree: int
    coef0: float


@dataclass(frozen=True)
class _OnMatrices:
    """A user's kernel of two rows, or of two matrices of rows, as one of matrices."""

    function: KernelFunction

    def __call__(self, a: Array, b: Array) -> Array:
        values: object
        if self._takes_matrices(b[0]):
            values = self.function(a, b)
        else:
            values = [[self.function(row, other) for other in b] for row in a]
        return arrays.double(values, "the kernel's result").reshape(len(a), -1)

    def _takes_matrices(self, row: Array) -> bool:
        # With sizes unlike each other and unlike p, only a kernel of matrices gives this shape.
        shape = (2, 3) if len(row) > 3 else (4, 5)
        try:
            values = self.function(*(np.tile(row, (size, 1)) for size in shape))
            return bool(np.shape(values) == shape)
        except Exception:
            return False


@estimator_of("kernel")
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
        n_components: Integer = 2,
        *,
        kernel: KernelName | KernelFunction = "rbf",
        gamma: float | None = None,
        degree: int = 3,
        coef0: float = 1.0,
        scale: Scale = True,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.scale = scale
        self.n_threads = n_threads

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags

    def _spec(self) -> Spec:
        kernel = self.kernel
        own = KernelOptions(
            kernel=(
                _OnMatrices(kernel)
                if callable(kernel)
                else options.choice("kernel", kernel, get_args(KernelName))
            ),
            gamma=None if self.gamma is None else options.real("gamma", self.gamma),
            degree=options.integer("degree", self.degree),
            coef0=options.real("coef0", self.coef0),
        )
        return spec("kernel", own, self.n_components, self.scale)

    def _width_hint(self) -> str:
        hint = ": a precomputed kernel needs one column for each training row"
        return hint if self.kernel == "precomputed" else ""

    def _require_saveable(self) -> None:
        if self._core().parameters()["options"]["kernel"] == "callable":
            raise ValueError(
                "a model with a callable kernel cannot be saved, because a model file holds no "
                "code; use a built-in or a precomputed kernel, or pickle"
            )
