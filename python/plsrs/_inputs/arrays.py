"""Whatever users pass, as arrays that the core reads in place. The core checks the values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .._binding import Array, Dense, Matrix, Sparse
from . import frames

_IN_PLACE = (np.dtype(np.float64), np.dtype(np.float32))


def dense(value: Any, name: str) -> Dense:
    """An aligned, native-endian float32 or float64 array; a copy only if it is not one yet."""
    if type(value) is np.ndarray and value.dtype in _IN_PLACE and value.flags.aligned:
        return value
    if scipy.sparse.issparse(value):
        raise TypeError(f"{name} cannot be sparse here; pass {name}.toarray()")
    value = frames.cells(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real")
    if array.dtype.kind in "OUST":
        advice = frames.advice_on_text(name, "pass numbers")
        for where, cell in np.ndenumerate(array):
            if isinstance(cell, str | bytes):
                raise ValueError(f"{name} holds the text {str(cell)!r} at {where}; {advice}")
    elif array.dtype.kind not in "biuf":
        raise ValueError(f"{name} is not numeric (it holds {array.dtype}); pass numbers")
    if array.dtype not in _IN_PLACE or not array.flags.aligned:
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise TypeError(f"{name} must hold numbers: {error}") from None
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def double(value: object, name: str) -> Array:
    return dense(value, name).astype(np.float64, copy=False)


def vector(value: object, name: str) -> Array:
    array = np.atleast_1d(double(value, name))
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return array


def sparse(value: Any, name: str) -> Sparse:
    """Compressed rows with sorted, distinct columns. The input is left as it is."""
    if value.ndim != 2 or value.shape[1] >= 2**32:
        raise ValueError(f"sparse {name} must be 2-D with under 2**32 columns, got {value.shape}")
    rows = value.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    indices = np.ascontiguousarray(rows.indices[: rows.nnz])
    indices = indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.uint32)
    values = np.ascontiguousarray(double(rows.data[: rows.nnz], name))
    return (int(rows.shape[0]), int(rows.shape[1])), rows.indptr.astype(np.uintp), indices, values


def refuse_separate_blocks(value: object, name: str) -> None:
    """Refuse a dict of tables, or a list of them."""
    is_list = isinstance(value, list | tuple) and all(
        len(getattr(item, "shape", ())) == 2 for item in value or [None]
    )
    if (is_list or isinstance(value, Mapping)) and not scipy.sparse.issparse(value):
        raise ValueError(
            f"{name} must be one 2-D table, got a {type(value).__name__}. Join its parts side by "
            "side, with their rows in one order; MultiblockPLS takes their columns in `blocks`"
        )


def matrix(value: object, name: str = "X") -> Matrix:
    if type(value) is not np.ndarray:
        if scipy.sparse.issparse(value):
            return sparse(value, name)
        refuse_separate_blocks(value, name)
    array = dense(value, name)
    if array.ndim > 2:
        raise ValueError(f"{name} must be 2-D (rows × features), got shape {array.shape}")
    if array.ndim == 1 and hasattr(value, "iloc"):
        # An array would lose the names, by which the order of the columns is checked.
        raise ValueError(
            f"{name} must be 2-D (rows × features), got a Series. Reshape your data with "
            f"{name}.to_frame().T for one row or {name}.to_frame() for one feature"
        )
    if array.ndim != 2:
        raise ValueError(
            f"{name} must be 2-D (rows × features), got shape {array.shape}. Reshape your data "
            f"with {name}.reshape(1, -1) for one row or {name}.reshape(-1, 1) for one feature"
        )
    return array


def shape(x: Matrix) -> tuple[int, ...]:
    return x[0] if isinstance(x, tuple) else x.shape


def empty_rows(x: Matrix) -> list[int]:
    """The rows that hold nothing but NaN."""
    if isinstance(x, tuple):
        return []
    suspects = np.flatnonzero(np.isnan(x[:, 0]))
    return list(suspects[np.isnan(x[suspects]).all(axis=1)].tolist())


def weights(sample_weight: object, rows: int) -> Array | None:
    if sample_weight is None:
        return None
    array = double(sample_weight, "sample_weight")
    return np.full(rows, array) if array.ndim == 0 else vector(array, "sample_weight")
