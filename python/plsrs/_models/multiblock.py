"""Multiblock PLS."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .. import _plsrs_native as native
from .._binding import Array, Spec
from .._files.registry import estimator_of
from .._inputs import options
from .._inputs.blocks import Blocks, resolve
from .._inputs.schema import Schema
from .._inputs.types import Integer, Label, MatrixLike, Scale
from .base import forwarded, spec
from .linear import Linear
from .regressor import Regressor


def _numbered(count: int) -> list[str]:
    return [f"block{number}" for number in range(count)]


@estimator_of("multiblock")
class MultiblockPLS(Linear):
    """PLS on blocks of columns, such as those of several instruments, with the part each plays.

    Its scores are the super scores, by which the blocks are deflated.

    Parameters
    ----------
    n_components : int, default=2
        A, the most components to fit. 0 predicts the mean. If the data support fewer, the fit stops
        there with a `RankWarning`.
    blocks : sequence of int, dict or None, default=None
        The widths of consecutive blocks, or each block's name with its columns: their names in a
        frame, their positions, or a slice. Every column must be in exactly one. None is one block.
    block_scale : bool, default=True
        After `scale`, divide each block by the root of its total variance in the training rows, so
        that a wide one does not dominate.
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
    >>> blocks = {"person": [0, 1], "body": [2, 3], "serum": slice(4, 10)}
    >>> model = plsrs.MultiblockPLS(2, blocks=blocks).fit(X, y)
    >>> model.block_importance_[:, 0].round(2).tolist()
    [0.04, 0.62, 0.34]
    """

    def __init__(
        self,
        n_components: Integer = 2,
        *,
        blocks: Blocks = None,
        block_scale: bool = True,
        scale: Scale = True,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.blocks = blocks
        self.block_scale = block_scale
        self.scale = scale
        self.n_threads = n_threads

    def _spec(self) -> Spec:
        own = {"block_scale": options.boolean("block_scale", self.block_scale)}
        return spec("multiblock", own, self.n_components, self.scale)

    def _spec_for(self, schema: Schema) -> Spec:
        rest = self._spec()
        return {**rest, "options": {**rest["options"], "blocks": resolve(self.blocks, schema)}}

    @classmethod
    def _arguments(cls, spec: Spec) -> dict[str, object]:
        blocks = cast(list[Any] | None, spec["options"]["blocks"])
        if not blocks or isinstance(blocks[0], int):
            return super()._arguments(spec)
        named = dict(zip(_numbered(len(blocks)), blocks, strict=True))
        return super()._arguments(spec) | {"blocks": named}

    def _subset_params(self, spec: Spec, schema: Schema, columns: Sequence[int]) -> dict[str, Any]:
        given = cast(list[Any], resolve(self.blocks, schema) or [schema.n_features])
        if isinstance(given[0], int):
            given = np.split(np.arange(schema.n_features), np.cumsum(given)[:-1])
        names = zip(self._names(len(given)), given, strict=True)
        left = [name for name, members in names if np.isin(members, columns).any()]
        blocks = dict(zip(left, cast(list[list[int]], spec["options"]["blocks"]), strict=True))
        return super()._subset_params(spec, schema, columns) | {"blocks": blocks}

    def _names(self, count: int) -> list[Label]:
        return list(self.blocks) if isinstance(self.blocks, Mapping) else _numbered(count)

    def _describes(self, fitted: Regressor) -> bool:
        if not isinstance(fitted, MultiblockPLS):
            return False
        return self._names(len(fitted._block_names_)) == fitted._block_names_

    def _restore(self, model: native.Model, schema: Schema) -> None:
        super()._restore(model, schema)
        self._block_names_ = self._names(len(self.block_importance_))

    @property
    def block_names_(self) -> NDArray[np.object_]:
        """The keys of `blocks`, or "block0" and so on: (blocks,)."""
        self._require_fitted()
        return np.fromiter(self._block_names_, dtype=object)

    @property
    def block_importance_(self) -> Array:
        """Each block's share of the squares of each weight vector: (blocks, k)."""
        return self._array("block_importance")

    @property
    def explained_block_variance_ratio_(self) -> Array:
        """The share of each block's own variance that each component explains: (blocks, k)."""
        return self._array("explained_block_variance_ratio")

    @forwarded
    def block_transform(self, X: MatrixLike) -> Array:
        """The scores of each block.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (blocks, m, k)
            Times the roots of `block_importance_`, they sum to `transform(X)`.
        """
        with self._run("transform") as run:
            return self._core().block_transform(self._rows(X), run)
