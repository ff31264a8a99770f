"""The cells and labels of pandas, Polars and Arrow tables. None of those is imported here."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import warn
from .types import Label

_PLAIN = {str, int, float}

# Up to this many rows, converting a frame costs less than asking for its types.
_FEW_ROWS = 32


def _is_from(value: object, package: str) -> bool:
    module = sys.modules.get(package)
    return module is not None and isinstance(value, module.DataFrame | module.Series)


def advice_on_text(name: str, otherwise: str) -> str:
    """The advice for text among numbers. For y it is PLSDA: encoded classes would be regressed."""
    return "for classes, use PLSDA" if name == "y" else otherwise


def _not_numeric(name: str, column: object, kind: object) -> ValueError:
    advice = advice_on_text(name, "encode it or drop it")
    return ValueError(f"column {column!r} of {name} is not numeric (it holds {kind}); {advice}")


def _from_pandas(table: Any, name: str) -> object:
    frame = table.to_frame() if table.ndim == 1 else table
    early = table.to_numpy() if table.ndim == 2 and len(table) <= _FEW_ROWS else None
    # A read-only result is a view of the frame's one block, so all columns have its type.
    is_view = early is not None and not early.flags.writeable and early.shape[1] > 1
    if early is not None and is_view and early.dtype.kind == "f":
        return early
    dtypes = set(frame.dtypes.to_numpy().tolist())
    if not all(dtype.kind in "biuf" for dtype in dtypes):
        for index, (column, dtype) in enumerate(frame.dtypes.items()):
            if dtype.kind in "biuf":
                continue
            present = frame.iloc[:, index].dropna()
            holds_objects = dtype == np.dtype(object) or str(dtype).startswith(("decimal", "null"))
            if not holds_objects or not all(map(_is_number, present)):
                raise _not_numeric(name, column, "text or objects" if dtype == "O" else dtype)
    if len(dtypes) == 1 and all(dtype == np.float64 or dtype == np.float32 for dtype in dtypes):
        return table.to_numpy() if early is None else early
    if any(dtype.kind == "O" for dtype in dtypes):
        table = table.astype(object).mask(table.isna(), np.nan)
    return table.to_numpy(dtype=np.float64, na_value=np.nan)


def _from_polars(table: Any, name: str) -> object:
    polars = sys.modules["polars"]
    frame = table.to_frame() if isinstance(table, polars.Series) else table
    # For a few rows, a schema or a cast takes many times as long as reading the cells.
    dtypes = frame.dtypes
    kinds: set[Any] = set(map(type, dtypes))
    widens = polars.Float64 in kinds and all(kind.is_float() or kind.is_integer() for kind in kinds)
    if widens or kinds <= {polars.Float32}:
        return table.to_numpy()
    for column, dtype in zip(frame.columns, dtypes, strict=True):
        if not (dtype.is_numeric() or dtype in (polars.Boolean, polars.Null)):
            raise _not_numeric(name, column, dtype)
    return table.cast(polars.Float64).to_numpy()


def _is_arrow_table(value: object) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(value, arrow.Table | arrow.RecordBatch)


def is_table(value: object) -> bool:
    """Whether a value is a pandas or Polars frame or series, or an Arrow table."""
    return _is_from(value, "pandas") or _is_from(value, "polars") or _is_arrow_table(value)


def decoded(value: Any) -> Any:
    """Arrow data without dictionary encoding, in which NumPy would read a null as some other value.
    Anything else is returned as it is."""
    if _is_arrow_table(value):
        return np.column_stack([np.asarray(decoded(column)) for column in value.columns])
    arrow = sys.modules.get("pyarrow")
    is_column = arrow is not None and isinstance(value, arrow.Array | arrow.ChunkedArray)
    if arrow is not None and is_column and arrow.types.is_dictionary(value.type):
        return value.cast(value.type.value_type)
    return value


def _from_arrow(table: Any, name: str) -> object:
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


def _is_number(cell: object) -> bool:
    return hasattr(cell, "__float__") and not isinstance(cell, str | bytes | complex)


def cells(value: object, name: str) -> object:
    """The array of a numeric table. Anything else is returned as it is."""
    # Two runs of a query can give their rows in different orders.
    once = "on the whole table once, and take X and y from the result"
    if type(value).__name__ == "LazyFrame":
        raise TypeError(f"{name} is a lazy frame; call collect() {once}")
    if type(value).__module__.startswith("dask"):
        raise TypeError(f"{name} is a Dask collection; use plsrs.dask, or call compute() {once}")
    if _is_from(value, "pandas"):
        return _from_pandas(value, name)
    if _is_from(value, "polars"):
        return _from_polars(value, name)
    if _is_arrow_table(value):
        return _from_arrow(value, name)
    return decoded(value)


def column_labels(table: Any) -> list[Label] | None:
    """The names of a frame's columns, unless they are just their positions."""
    columns = table.schema.names if _is_arrow_table(table) else getattr(table, "columns", None)
    if columns is None or (getattr(columns, "start", 1), getattr(columns, "step", 0)) == (0, 1):
        return None
    return plain_labels(columns)


def plain_labels(index: Any) -> list[Label]:
    """Labels as text and numbers, which a file can hold."""
    labels = index.tolist() if hasattr(index, "tolist") else list(index)
    if set(map(type, labels)) <= _PLAIN:
        return list(labels)
    return [label if type(label) in _PLAIN else str(label) for label in labels]


class RecentLabels:
    """`column_labels` that remembers the last pandas index, which slices of a frame share."""

    def __init__(self) -> None:
        self._last: tuple[Any, list[Label] | None] = (None, None)

    def __call__(self, table: Any) -> list[Label] | None:
        if type(table) is np.ndarray:
            return None
        if not _is_from(table, "pandas") or table.ndim != 2:
            return column_labels(table)
        index, labels = self._last
        if not table.columns.is_(index):
            labels = column_labels(table)
            self._last = table.columns, labels
        return labels


def like(table: Any, values: Any, columns: Sequence[int] | None = None) -> Any:
    """`values` as the sort of table that `table` is, with its row labels and the names of these
    `columns`, or of all. For anything but a table the values are returned as they are."""
    if type(table) is np.ndarray or not is_table(table):
        return values
    labels = column_labels(table)
    chosen = range(values.shape[1]) if columns is None else columns
    if _is_from(table, "pandas"):
        names = table.columns if columns is None else table.columns[columns] if labels else None
        return sys.modules["pandas"].DataFrame(values, table.index, names, copy=False)
    names = [(labels or [])[j] for j in chosen]
    if _is_arrow_table(table):
        return type(table).from_arrays(list(values.T), names=names)
    return sys.modules["polars"].DataFrame(values, schema=names, orient="row")


def row_labels(table: Any) -> Any:
    """The index of a pandas frame or series, or None."""
    return table.index if _is_from(table, "pandas") else None


def check_index(X: object, x_name: str = "X", /, **others: object) -> None:
    """Warn if an argument has X's row labels in another order, as rows are paired by position."""
    check_order(row_labels(X), x_name, **others)


def check_order(index: Any, x_name: str, /, **others: object) -> None:
    """Warn if an argument has the row labels `index` in another order. None checks nothing."""
    for name, other in others.items() if index is not None else ():
        own = row_labels(other)
        if own is None or len(own) != len(index) or own.equals(index):
            continue
        if set(own) == set(index):
            by_label = f"Pass {name}.loc[{x_name}.index] to pair them by label"
            warn(
                f"{x_name} and {name} have the same row labels in a different order, and rows are "
                f"paired by position. {by_label if own.is_unique else 'Take both from one table'}, "
                f"or pass {name}.to_numpy() if the order is right",
                UserWarning,
            )
