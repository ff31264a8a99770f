"""The `alpha`, `penalty` and `order` arguments, to and from the core."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict, cast

import scipy.sparse

from .._binding import Array, Sparse, Spec
from .._inputs import arrays, options
from .._inputs.types import ConvertsToArray, SparseLike

Penalty: TypeAlias = (
    Literal["difference"]
    | ConvertsToArray
    | SparseLike
    | Sequence[float]
    | Sequence[Sequence[float]]
)


class PenaltyOptions(TypedDict):
    alpha: float
    # The order of the differences, or the matrix.
    penalty: int | Array | Sparse


def _matrix(penalty: Penalty, order: int) -> int | Array | Sparse:
    if scipy.sparse.issparse(penalty):
        return arrays.sparse(penalty, "penalty")
    if isinstance(penalty, str) and penalty == "difference":
        return order
    matrix = None if isinstance(penalty, str) else arrays.double(penalty, "penalty")
    if matrix is None or matrix.ndim not in (1, 2):
        found = repr(penalty) if matrix is None else f"shape {matrix.shape}"
        raise ValueError(
            f"penalty must be 'difference', a vector (p,) or a matrix (p, p); got {found}"
        )
    return matrix


def penalty_options(alpha: float, penalty: Penalty, order: int) -> PenaltyOptions:
    matrix = _matrix(penalty, options.integer("order", order))
    return {"alpha": options.real("alpha", alpha), "penalty": matrix}


def penalty_arguments(spec: Spec) -> dict[str, object]:
    """The arguments that stand for the core's form of a penalty."""
    matrix = cast(PenaltyOptions, spec["options"])["penalty"]
    if isinstance(matrix, int):
        return {"penalty": "difference", "order": matrix}
    if isinstance(matrix, tuple):
        shape, offsets, indices, values = matrix
        matrix = scipy.sparse.csr_array((values, indices.astype(int), offsets.astype(int)), shape)
    return {"penalty": matrix}
