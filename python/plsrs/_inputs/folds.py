"""Every form of `cv`, as the core takes it."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._binding import Folds, Indices, Splits, Validation
from .._errors import some, warn
from . import frames, labels, options

_FORMS = (
    "cv must be None, a number of folds, 'loo', an array of fold labels, a scikit-learn "
    "splitter, or (train, test) pairs of indices"
)
_SPLIT_GROUP = (
    "cv holds out rows whose group is also among the training rows, which makes the errors of "
    "replicates too small. To keep each group whole, pass a number of folds as cv"
)


def is_splitter(cv: object) -> bool:
    return hasattr(cv, "get_n_splits") or (hasattr(cv, "split") and not isinstance(cv, Iterable))


def is_labels(cv: Any) -> bool:
    if isinstance(cv, list | tuple | range):
        return len(cv) > 0 and (np.isscalar(cv[0]) or not isinstance(cv[0], Iterable))
    return hasattr(cv, "__array__") and np.ndim(np.asarray(cv)) == 1


def lists_rows(cv: object) -> bool:
    """Whether `cv` lists the folds explicitly, as fold labels or as (train, test) pairs."""
    return isinstance(cv, Iterable) and not isinstance(cv, str | bytes) and not is_splitter(cv)


def resolve(
    cv: Any,
    rows: int,
    X: object,
    y: object,
    groups: object = None,
    *,
    keeps_groups: bool = False,
    may_split_groups: bool = False,
) -> Validation:
    """The folds and the group codes, as the core takes them.

    The groups are passed on only if the core makes the folds, or if `keeps_groups` says that it
    needs them for shuffles of y or for inner folds. Listed folds that split a group are reported,
    unless `may_split_groups`.
    """
    frames.check_index(X, groups=groups, cv=cv)
    groups = None if groups is None else labels.of_rows(groups, "groups", rows)
    if is_splitter(cv) and type(cv).__name__ == "LeaveOneOut" and groups is None:
        return "loo", None
    folds = _splits(cv.split(X, y, groups), rows) if is_splitter(cv) else _given(cv, rows)
    if groups is None:
        return folds, None
    _warn_if_weights(groups)
    if is_splitter(cv) and not keeps_groups:
        return folds, None
    codes = _codes(groups, "groups")
    if lists_rows(cv) and not keeps_groups:
        problem = "groups has no effect when cv gives the folds itself"
        if _splits_a_group(folds, codes):
            raise ValueError(f"{problem}; {_SPLIT_GROUP}")
        raise ValueError(f"{problem}. These folds keep each group whole, so drop groups")
    if lists_rows(cv) and not may_split_groups and _splits_a_group(folds, codes):
        warn(_SPLIT_GROUP, UserWarning)
    return folds, codes


def _splits_a_group(folds: Folds, codes: Indices) -> bool:
    """Whether some split has rows of one group on both of its sides."""
    if isinstance(folds, int | str):
        return False
    sizes = np.bincount(codes.astype(np.intp))
    if isinstance(folds, np.ndarray):
        fold_of_group = np.zeros_like(sizes, dtype=folds.dtype)
        fold_of_group[codes] = folds
        return bool(np.any(fold_of_group[codes] != folds))
    for train, test in folds:
        held, counts = np.unique(codes[test], return_counts=True)
        if np.any(counts < sizes[held] if train is None else np.isin(codes[train], held)):
            return True
    return False


def training_rows(train: Indices | None, test: Indices, rows: int) -> Indices:
    """The training rows of a split. A `train` of None means all rows that are not held out."""
    return np.delete(np.arange(rows, dtype=np.uintp), test) if train is None else train


def _warn_if_weights(groups: object) -> None:
    """Warn if `groups` looks like weights: `PLSCV.fit` has it where other fits have weights."""
    values = np.asarray(groups)
    if values.dtype.kind not in "fiu" or values.size == 0 or not np.all(values >= 0):
        return
    distinct = np.unique(values)
    if len(distinct) == 1 or np.any(distinct != np.round(distinct)):
        warn(
            f"groups looks like weights (it holds {some(distinct.tolist())}). Pass weights as "
            "sample_weight=..., and label groups with whole numbers or text",
            UserWarning,
        )


def _given(cv: Any, rows: int) -> Folds:
    if isinstance(cv, str | bytes) and cv != "loo":
        raise ValueError(f"{_FORMS}; got {cv!r}")
    if isinstance(cv, Integral):
        return options.integer("cv", cv, least=2)
    if cv is None:
        return "auto"
    if isinstance(cv, str):
        return "loo"
    if not isinstance(cv, Iterable):
        raise TypeError(f"{_FORMS}; got {cv!r}")
    return _codes(labels.of_rows(cv, "cv", rows), "cv") if is_labels(cv) else _splits(cv, rows)


def _codes(values: Any, name: str) -> Indices:
    """The position of each row's label among the sorted labels."""
    return labels.distinct(values, name)[1].astype(np.uintp)


def _splits(pairs: Iterable[Any], rows: int) -> Splits:
    splits: Splits = []
    for pair in pairs:
        try:
            train, test = pair
        except (TypeError, ValueError):
            raise ValueError(f"{_FORMS}; one of its items is not a pair") from None
        train, test = _indices(train, rows), _indices(test, rows)
        # Training rows that are just the complement are not stored, which saves memory.
        implied = len(train) + len(test) == rows and bool(np.all(train[:-1] < train[1:]))
        if implied:
            covered = np.zeros(rows, dtype=bool)
            covered[train] = covered[test] = True
            implied = bool(covered.all())
        splits.append((None if implied else train, test))
    return splits


def _indices(values: object, rows: int) -> Indices:
    indices = np.asarray(values)
    if indices.dtype == bool and indices.shape == (rows,):
        indices = np.flatnonzero(indices)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(f"the splits of cv must be lists of row numbers, got {values!r}")
    outside = indices[(indices < 0) | (indices >= rows)]
    if outside.size:
        raise ValueError(f"a split of cv has row {outside[0]}, but X has rows 0 to {rows - 1}")
    return indices.astype(np.uintp)
