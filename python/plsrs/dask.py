"""Fit and cross-validate on Dask arrays and data frames (extra `dask`).

Each chunk of rows is read once and reduced to `CrossProducts`, and those merge in a tree.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from . import _plsrs_native as native
from ._errors import TooLargeError, warn
from ._inputs import arrays, options
from ._inputs.types import Chunked
from ._models.linear import AnyLinear, Linear
from ._statistics import CrossProducts
from ._validation.cross_validation import CVResult, report

try:
    import dask
except ImportError:
    raise ImportError(
        "plsrs.dask needs Dask, as in plsrs[dask]; run: pip install 'dask[array,dataframe]'"
    ) from None

__all__ = ["cross_validate", "fit"]

# How many partial results one task merges.
_FAN_IN = 4
# The most bytes of statistics that one task may hand to another.
_LARGEST_MESSAGE = 2e9

# The tasks of the shuffles that leave the rows of a partition in no fixed order.
_UNORDERED = re.compile(r"zpartd-|shuffle-transfer-|hash-join-transfer-")

_ByFold = dict[int, CrossProducts]


def fit(
    estimator: AnyLinear,
    X: Chunked,
    y: Chunked | ArrayLike,
    *,
    sample_weight: Chunked | ArrayLike | None = None,
) -> AnyLinear:
    """Fit a linear model in one pass over Dask data.

    Parameters
    ----------
    estimator : linear model
        The model to fit, in place. It cannot have `missing="skip"`.
    X : Dask array or data frame of shape (n, p)
        The training rows. If the lengths of its chunks are unknown, one more pass counts them.
    y : Dask collection or array-like of shape (n,) or (n, q)
        The responses. They may be chunked differently from X, or be in memory.
    sample_weight : Dask collection or array-like of shape (n,), default=None
        Counts rows: 2 repeats a row and 0 drops it.

    Returns
    -------
    estimator : linear model
        The model that was passed in, fitted as by `fit_cross_products`. It has no `x_scores_`.

    Raises
    ------
    TooLargeError
        If the p × p cross-products would take over 2 GB.

    Examples
    --------
    >>> import dask.array as da
    >>> import plsrs
    >>> X = da.random.default_rng(0).standard_normal((1000, 3), chunks=(250, 3))
    >>> model = plsrs.dask.fit(plsrs.PLS(3), X, X[:, 0] + 2 * X[:, 1] - X[:, 2])
    >>> model.coef_.round(6).tolist()
    [1.0, 2.0, -1.0]
    """
    model = _require_linear(estimator)
    return model.fit_cross_products(_statistics(X, y, sample_weight, folds=1)[0])


def cross_validate(
    estimator: Linear,
    X: Chunked,
    y: Chunked | ArrayLike,
    *,
    cv: int | None = 10,
    sample_weight: Chunked | ArrayLike | None = None,
) -> CVResult:
    """The held-out errors of a linear model at every size, in one pass over Dask data.

    The folds are those that `plsrs.cross_validate` makes in memory.

    Parameters
    ----------
    estimator : linear model
        It is tried with 0 to `n_components` components, and is not changed. It cannot have
        `missing="skip"`.
    X : Dask array or data frame of shape (n, p)
        The rows. If the lengths of its chunks are unknown, one more pass counts them.
    y : Dask collection or array-like of shape (n,) or (n, q)
        The responses. They may be chunked differently from X, or be in memory.
    cv : int or None, default=10
        The number of consecutive folds. None is 10, or leave-one-out under 10 rows.
    sample_weight : Dask collection or array-like of shape (n,), default=None
        Counts rows, in both the fits and the errors: 2 repeats a row and 0 drops it.

    Returns
    -------
    CVResult
        The error curves, without predictions.

    Raises
    ------
    TooLargeError
        If the p × p cross-products of all folds would take over 2 GB.

    Examples
    --------
    >>> import dask.array as da
    >>> import plsrs
    >>> X = da.random.default_rng(0).standard_normal((1000, 5), chunks=(250, 5))
    >>> result = plsrs.dask.cross_validate(plsrs.PLS(3), X, X[:, 0] + X[:, 1] ** 2, cv=5)
    >>> result.rmse.shape, result.fold_mse.shape
    ((4,), (5, 4))
    """
    model = _require_linear(estimator)
    if cv is not None and not isinstance(cv, int | np.integer):
        raise ValueError(f"cv must be a number of folds for Dask data, got {cv!r}")
    count = None if cv is None else options.integer("cv", cv, least=2)
    folds = _statistics(X, y, sample_weight, count)
    schema = next((fold for fold in folds if fold.n_samples), folds[0])._contents()[1]
    statistics = [fold._statistics for fold in folds]
    with model._run("cross-validation") as run:
        fields = native.Statistics.cross_validate(model._spec_for(schema), statistics, run)
    return report(fields, schema)


def _require_linear(estimator: AnyLinear) -> AnyLinear:
    if not isinstance(estimator, Linear):
        raise TypeError(
            "estimator must be a linear model, such as PLS or PenalizedPLS, since "
            f"cross-products determine only those; got {estimator!r}"
        )
    if estimator._spec()["missing"] == "skip":
        raise ValueError("missing='skip' needs the rows in memory; fill in the cells for Dask")
    return estimator


@dataclass
class _Chunks:
    """The lazy blocks of rows of one argument, and their lengths where those are known."""

    blocks: list[Any]
    lengths: list[Any]

    @classmethod
    def of(cls, data: Any, name: str) -> "_Chunks":
        if not dask.is_dask_collection(data):
            held = data if hasattr(data, "shape") else np.asarray(data)
            if len(held.shape) == 0:
                raise ValueError(f"{name} must have one entry for each row, got {data!r}")
            return cls([held], [held.shape[0]])
        # Unoptimized graphs keep the keys that X and y share, so their source is read once.
        blocks = data.to_delayed(optimize_graph=False)
        if _is_frame(data):
            return cls.of_partitions(list(blocks))
        if data.ndim not in (1, 2):
            raise ValueError(f"{name} must have one or two dimensions, got shape {data.shape}")
        if data.ndim == 2:
            blocks = [
                row[0] if len(row) == 1 else dask.delayed(_side_by_side)(list(row))
                for row in blocks
            ]
        sizes = zip(data.chunks[0], blocks, strict=True)
        return cls(list(blocks), [block.shape[0] if np.isnan(n) else n for n, block in sizes])

    @classmethod
    def of_partitions(cls, blocks: list[Any]) -> "_Chunks":
        return cls(blocks, [dask.delayed(len)(block) for block in blocks])

    def shuffles(self) -> set[str]:
        """The names of the Dask shuffles that these rows have passed through."""
        lazy = [block for block in self.blocks[:1] if dask.is_dask_collection(block)]
        keys = (key for block in lazy for key in block.__dask_graph__())
        names = {str(key[0] if isinstance(key, tuple) else key) for key in keys}
        return set(filter(_UNORDERED.match, names))

    def pieces(self, start: int, stop: int, ends: list[int]) -> Iterator[Any]:
        """The parts of the blocks that hold rows `start` to `stop`."""
        for index in range(bisect_right(ends, start), len(ends)):
            first, block = ends[index] - self.lengths[index], self.blocks[index]
            if first >= stop:
                break
            cut = dask.delayed(_cut) if dask.is_dask_collection(block) else _cut
            yield cut(block, max(start - first, 0), stop - first)


def _is_frame(data: Any) -> bool:
    return bool(dask.is_dask_collection(data)) and not hasattr(data, "chunks")


def _share_partitions(frames: list[Any]) -> bool:
    """Whether frames come from one source, partition by partition. Dask has no public test."""
    try:
        from dask.dataframe.dask_expr._expr import are_co_aligned
    except ImportError:
        return len(frames) == 1
    return bool(are_co_aligned(*(frame.expr for frame in frames)))


def _together(*partitions: Any) -> tuple[Any, ...]:
    return partitions


def _chunks(given: dict[str, Any]) -> dict[str, _Chunks]:
    """Each argument's chunks. Columns of one frame share a graph, which reads only them, once."""
    lazy = {name: data for name, data in given.items() if dask.is_dask_collection(data)}
    frames, found = list(lazy.values()), {}
    if all(map(_is_frame, frames)) and _share_partitions(frames):
        from dask.dataframe import map_partitions

        joint = map_partitions(_together, *frames, meta=(None, object), enforce_metadata=False)
        parts = joint.to_delayed()
        for position, name in enumerate(lazy):
            found[name] = _Chunks.of_partitions([part[position] for part in parts])
    return {name: found.get(name) or _Chunks.of(data, name) for name, data in given.items()}


def _warn_of_separate_shuffles(chunks: dict[str, _Chunks]) -> None:
    shuffles = {name: each.shuffles() for name, each in chunks.items()}
    if others := [name for name, own in shuffles.items() if own != shuffles["X"]]:
        warn(
            f"X and {others[0]} do not come from one run of a shuffle (as in set_index or merge), "
            "and each run can order the rows differently, so they may be paired "
            "wrongly. Pass them as columns of one Dask frame, such as frame[features] and "
            "frame['y'], with no step after that",
            UserWarning,
        )


def _side_by_side(blocks: list[Any]) -> Any:
    if any(map(scipy.sparse.issparse, blocks)):
        return scipy.sparse.hstack(blocks, format="csr")
    return np.hstack([arrays.dense(block, "a chunk") for block in blocks])


def _cut(block: Any, start: int, stop: int) -> Any:
    if scipy.sparse.issparse(block):
        block = block.tocsr()
    return block.iloc[start:stop] if hasattr(block, "iloc") else block[start:stop]


def _joined(pieces: list[Any], name: str) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    if all(hasattr(piece, "iloc") for piece in pieces):
        import pandas

        return pandas.concat(pieces)
    return np.concatenate([arrays.double(piece, name) for piece in pieces])


def _of_chunk(X: Any, y: list[Any], weights: list[Any], start: int, bounds: list[int]) -> _ByFold:
    """The statistics of a chunk that begins at row `start`, split where the folds are."""
    arguments = [X, _joined(y, "y"), *([_joined(weights, "sample_weight")] if weights else [])]
    found = {}
    for fold, (first, last) in enumerate(pairwise(bounds)):
        first, last = max(first - start, 0), min(last - start, X.shape[0])
        if first < last:
            try:
                # Dask's own workers already fill the cores.
                rows = (_cut(argument, first, last) for argument in arguments)
                found[fold] = CrossProducts(n_threads=1).update(*rows)
            except ValueError as error:
                raise type(error)(f"counting rows from {start + first} as row 0: {error}") from None
    return found


def _merged(*parts: _ByFold) -> _ByFold:
    whole: _ByFold = {}
    for part in parts:
        for fold, statistics in part.items():
            whole[fold] = whole[fold] + statistics if fold in whole else statistics
    return whole


def _require_narrow(X: Any, folds: int) -> None:
    if not dask.is_dask_collection(X):
        raise TypeError(f"X must be a Dask array or data frame, got {type(X).__name__}")
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D (rows × features), got {X.ndim} dimension(s)")
    width = X.shape[1] if hasattr(X, "chunks") else len(X.columns)
    size = 8.0 * folds * width**2
    if size > _LARGEST_MESSAGE:
        raise TooLargeError(
            f"X is too wide for plsrs.dask: it works on p × p cross-products, and {folds} of them "
            f"for p = {width} features take {size / 1e9:.1f} GB of memory, over the limit of "
            f"{_LARGEST_MESSAGE / 1e9:.0f} GB. Fit wide data in memory or from a memory map"
        )


def _statistics(X: Any, y: Any, sample_weight: Any, folds: int | None) -> list[CrossProducts]:
    _require_narrow(X, folds or 10)
    given = {"X": X, "y": y} | ({} if sample_weight is None else {"sample_weight": sample_weight})
    chunks = _chunks(given)
    _warn_of_separate_shuffles(chunks)
    counted = dask.compute(*(each.lengths for each in chunks.values()))
    for each, lengths in zip(chunks.values(), counted, strict=True):
        each.lengths = [int(length) for length in lengths]
    ends = {name: list(accumulate(each.lengths)) for name, each in chunks.items()}
    rows = ends["X"][-1]
    for name, own in ends.items():
        if own[-1] != rows:
            raise ValueError(f"X has {rows} rows but {name} has {own[-1]}; they need the same")
    count = folds or min(rows, 10)
    if rows < max(count, 2):
        raise ValueError(f"X has {rows} rows (samples), too few to fit with {count} fold(s)")

    bounds = [fold * (rows // count) + min(fold, rows % count) for fold in range(count + 1)]
    parts = []
    for block, (start, stop) in zip(chunks["X"].blocks, pairwise([0, *ends["X"]]), strict=True):
        others = [
            list(chunks[name].pieces(start, stop, ends[name])) if name in chunks else []
            for name in ("y", "sample_weight")
        ]
        if start < stop:
            parts.append(dask.delayed(_of_chunk)(block, *others, start, bounds))
    while len(parts) > 1:
        groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
        parts = [dask.delayed(_merged)(*group) for group in groups]
    whole = parts[0].compute()
    return [whole[fold] for fold in range(count)]
