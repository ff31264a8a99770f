"""The module paths that pickles from earlier releases name. Each must keep resolving."""

import sys
from collections.abc import Callable
from types import ModuleType

from ._inference.dof import DoFResult, degrees_of_freedom
from ._inference.intervals import Inference, _Text, infer
from ._inference.jacobians import Jacobian, jacobian
from ._inputs.schema import Schema
from ._loading import load
from ._models.classifier import PLSDA
from ._models.kernel import KernelPLS, _OnMatrices
from ._models.outliers import Outliers
from ._models.penalized import PenalizedPLS
from ._models.pls import PLS
from ._models.projections import PLSSVD, PenalizedPCA
from ._models.spline import SplinePLS
from ._validation.cross_validation import CVResult, cross_validate
from ._validation.permutation import PermutationResult, permutation_test
from ._validation.search_by_criterion import PLSIC
from ._validation.search_by_folds import PLSCV

_PATHS: dict[str, list[Callable[..., object]]] = {
    "_classifier": [PLSDA],
    "_inference": [Inference, _Text, infer],
    "_linear": [PLS, PenalizedPLS, Outliers],
    "_nonlinear": [SplinePLS, KernelPLS, _OnMatrices],
    "_projections": [PLSSVD, PenalizedPCA],
    "_saving": [load],
    "_schema": [Schema],
    "_selectors": [PLSCV, PLSIC],
    "_sensitivity": [DoFResult, Jacobian, degrees_of_freedom, jacobian],
    "_validation": [CVResult, PermutationResult, cross_validate, permutation_test],
    "_validation.selectors": [PLSCV, PLSIC],
}


def provide_paths() -> None:
    for name, members in _PATHS.items():
        path = f"{__package__}.{name}"
        module = sys.modules.setdefault(path, ModuleType(path))
        vars(module).update({member.__name__: member for member in members})
