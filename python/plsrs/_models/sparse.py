"""Sparse PLS."""

from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .._binding import Spec
from .._files.registry import estimator_of
from .._inputs import options
from .._inputs.types import Integer, Scale
from .base import spec
from .linear import Linear

Keep: TypeAlias = Integer | Sequence[Integer] | NDArray[np.integer[Any]] | None


def _listed(keep: Keep) -> list[Any] | None:
    """`keep` as a list with a number for each component, or None if it is not a sequence."""
    is_list = isinstance(keep, list | tuple | range) or np.ndim(cast(Any, keep)) == 1
    return list(cast(Any, keep)) if is_list else None


def _counts(name: str, keep: Keep, components: int) -> list[int]:
    counts = _listed(keep)
    if counts is None:
        return [] if keep is None else [options.integer(name, keep, least=1)]
    if len(counts) != components:
        raise ValueError(
            f"{name} has {len(counts)} numbers for {components} components; give one for each, or "
            "a single number"
        )
    return [options.integer(name, count, least=1) for count in counts]


@estimator_of("sparse")
class SparsePLS(Linear):
    """PLS in which each weight vector has only some of the features, by soft thresholding.

    Parameters
    ----------
    n_components : int, default=2
        A, the most components to fit. 0 predicts the mean. If the data support fewer, the fit stops
        there with a `RankWarning`.
    keep : int, sequence of int of shape (A,) or None, default=None
        How many features enter every weight vector, or each one. None is all, and so is a number
        above p. Features that tie with the last one are kept too.
    keep_y : int, sequence of int of shape (A,) or None, default=None
        How many responses shape every weight vector, or each one. None is all. Every response is
        still predicted.
    scale : bool, "x" or "pareto", default=True
        True divides X and y by their standard deviations, "x" divides X alone, "pareto" divides X
        by the roots of those, and False divides neither.
    n_threads : int or None, default=None
        The threads to use. None is the cores available, within `OMP_NUM_THREADS` and
        threadpoolctl's limits.

    Notes
    -----
    Shapes are for n training rows, m new rows, p features, q responses and k fitted components. A
    result has a response axis only if y had one.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = plsrs.SparsePLS(2, keep=2).fit(X, y)
    >>> model.support_.nonzero()[0].tolist()
    [2, 3, 6, 8]
    """

    def __init__(
        self,
        n_components: Integer = 2,
        *,
        keep: Keep = None,
        keep_y: Keep = None,
        scale: Scale = True,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.keep = keep
        self.keep_y = keep_y
        self.scale = scale
        self.n_threads = n_threads

    def _keeps(self) -> dict[str, Keep]:
        return {"keep": self.keep, "keep_y": self.keep_y}

    def _spec(self) -> Spec:
        size = options.integer("n_components", self.n_components)
        own = {name: _counts(name, keep, size) for name, keep in self._keeps().items()}
        return spec("sparse", own, size, self.scale)

    def _size_params(self, most: int) -> dict[str, Any]:
        lists = {name: own for name, keep in self._keeps().items() if (own := _listed(keep))}
        size = min([most, *map(len, lists.values())])
        cut = {name: own[:size] for name, own in lists.items() if len(own) > size}
        return {"n_components": size} | cut

    @classmethod
    def _arguments(cls, spec: Spec) -> dict[str, object]:
        arguments = super()._arguments(spec)
        for name, own in cast(dict[str, list[int]], spec["options"]).items():
            arguments[name] = own[: spec["n_components"]] if own[1:] else next(iter(own), None)
        return arguments

    @property
    def support_(self) -> NDArray[np.bool_]:
        """Which features the model uses: (p,)."""
        return np.isin(np.arange(self.n_features_in_), self._core().support())
