"""The `alpha`, `penalty` and `order` arguments, to and from the core."""

from typing import Any

import scipy.sparse

from . import _arrays, _options
from ._base import Spec


def settings(alpha: Any, penalty: Any, order: Any) -> Spec:
    matrix: Any = _options.integer("order", order)
    if scipy.sparse.issparse(penalty):
        matrix = _arrays.sparse(penalty, "penalty")
    elif not (isinstance(penalty, str) and penalty == "difference"):
        matrix = None if isinstance(penalty, str) else _arrays.double(penalty, "penalty")
        if matrix is None or matrix.ndim not in (1, 2):
            found = repr(penalty) if matrix is None else f"shape {matrix.shape}"
            raise ValueError(
                f"penalty must be 'difference', a vector (p,) or a matrix (p, p); got {found}"
            )
    return {"kind": "penalized", "alpha": _options.real("alpha", alpha), "penalty": matrix}


def arguments(matrix: Any) -> dict[str, Any]:
    """The arguments that stand for the core's form of a penalty."""
    if isinstance(matrix, int):
        return {"penalty": "difference", "order": matrix}
    if isinstance(matrix, tuple):
        shape, offsets, indices, values = matrix
        matrix = scipy.sparse.csr_array((values, indices.astype(int), offsets.astype(int)), shape)
    return {"penalty": matrix}
