"""Whatever users pass, as arrays that the core reads in place. The core checks the values."""

import sys
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._errors import warn

Array: TypeAlias = NDArray[np.float64]
Sparse: TypeAlias = tuple[tuple[int, int], NDArray[np.uintp], NDArray[np.uint32], Array]
Matrix: TypeAlias = NDArray[np.floating[Any]] | Sparse

_IN_PLACE = (np.dtype(np.float64), np.dtype(np.float32))


def _is_from(value: Any, package: str) -> bool:
    module = sys.modules.get(package)
    return module is not None and isinstance(value, module.DataFrame | module.Series)


def _not_numeric(name: str, column: Any, kind: Any) -> ValueError:
    return ValueError(
        f"column {column!r} of {name} is not numeric (it holds {kind}); encode it or drop it"
    )


def _from_pandas(table: Any, name: str) -> Any:
    frame = table.to_frame() if table.ndim == 1 else table
    dtypes = set(frame.dtypes)
    if not all(dtype.kind in "biuf" for dtype in dtypes):
        for index, (column, dtype) in enumerate(frame.dtypes.items()):
            if dtype.kind in "biuf":
                continue
            present = frame.iloc[:, index].dropna()
            holds_objects = dtype == np.dtype(object) or str(dtype).startswith(("decimal", "null"))
            if not holds_objects or not all(map(_is_number, present)):
                raise _not_numeric(name, column, "text or objects" if dtype == "O" else dtype)
    if len(dtypes) == 1 and all(dtype == np.float64 or dtype == np.float32 for dtype in dtypes):
        return table.to_numpy()
    if any(dtype.kind == "O" for dtype in dtypes):
        table = table.astype(object).mask(table.isna(), np.nan)
    return table.to_numpy(dtype=np.float64, na_value=np.nan)


def _from_polars(table: Any, name: str) -> Any:
    polars = sys.modules["polars"]
    schema = table.schema if hasattr(table, "schema") else {table.name: table.dtype}
    for column, dtype in schema.items():
        if not (dtype.is_numeric() or dtype in (polars.Boolean, polars.Null)):
            raise _not_numeric(name, column, dtype)
    single = all(dtype == polars.Float32 for dtype in schema.values())
    return (table if single else table.cast(polars.Float64)).to_numpy()


def _is_arrow_table(value: Any) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(value, arrow.Table | arrow.RecordBatch)


def _from_arrow(table: Any, name: str) -> Any:
    types = sys.modules["pyarrow"].types
    numeric = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    for field in table.schema:
        held = field.type.value_type if types.is_dictionary(field.type) else field.type
        if not any(test(held) for test in numeric):
            raise _not_numeric(name, field.name, field.type)
    kind = "float32" if all(map(types.is_float32, table.schema.types)) else "float64"
    array = np.empty((table.num_rows, table.num_columns), kind, order="F")
    for index, column in enumerate(table.columns):
        array[:, index] = np.asarray(column.cast(kind, safe=False))
    return array


def _is_number(cell: Any) -> bool:
    return hasattr(cell, "__float__") and not isinstance(cell, str | bytes | complex)


def dense(value: Any, name: str) -> NDArray[np.floating[Any]]:
    """An aligned, native-endian float32 or float64 array; a copy only if it is not one yet."""
    if type(value) is np.ndarray and value.dtype in _IN_PLACE and value.flags.aligned:
        return value
    if scipy.sparse.issparse(value):
        raise TypeError(f"{name} cannot be sparse here; pass {name}.toarray()")
    if type(value).__name__ == "LazyFrame":
        raise TypeError(f"{name} is a lazy frame; pass {name}.collect()")
    if type(value).__module__.startswith("dask"):
        raise TypeError(f"{name} is a Dask collection; use plsrs.dask, or {name}.compute()")
    if _is_from(value, "pandas"):
        value = _from_pandas(value, name)
    elif _is_from(value, "polars"):
        value = _from_polars(value, name)
    elif _is_arrow_table(value):
        value = _from_arrow(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real")
    if array.dtype.kind in "OUST":
        for where, cell in np.ndenumerate(array):
            if isinstance(cell, str | bytes):
                raise ValueError(f"{name} holds the text {str(cell)!r} at {where}; pass numbers")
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


def double(value: Any, name: str) -> Array:
    return dense(value, name).astype(np.float64, copy=False)


def vector(value: Any, name: str) -> Array:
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


def matrix(value: Any, name: str = "X") -> Matrix:
    if type(value) is not np.ndarray and scipy.sparse.issparse(value):
        return sparse(value, name)
    array = dense(value, name)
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


def weights(sample_weight: Any, rows: int) -> Array | None:
    if sample_weight is None:
        return None
    array = double(sample_weight, "sample_weight")
    return np.full(rows, array) if array.ndim == 0 else vector(array, "sample_weight")


def column_labels(table: Any) -> list[Any] | None:
    """The names of a frame's columns, unless they are just their positions."""
    columns = table.schema.names if _is_arrow_table(table) else getattr(table, "columns", None)
    if columns is None or (getattr(columns, "start", 1), getattr(columns, "step", 0)) == (0, 1):
        return None
    return [label if type(label) in (str, int, float) else str(label) for label in list(columns)]


def row_labels(table: Any) -> Any:
    """The index of a pandas frame or series, or None."""
    return table.index if _is_from(table, "pandas") else None


def check_index(X: Any, **others: Any) -> None:
    """Rows are paired by position. Warn where their labels say that this is a mistake."""
    index = row_labels(X)
    for name, other in others.items() if index is not None else ():
        own = row_labels(other)
        if own is None or len(own) != len(index) or own.equals(index):
            continue
        if set(own) == set(index):
            warn(
                f"X and {name} have the same row labels in a different order, and rows are paired "
                f"by position. Pass {name}.loc[X.index] to pair them by label, or "
                f"{name}.to_numpy() if the order is right",
                UserWarning,
            )
