"""Partial least squares regression with fast cross-validation and exact degrees of freedom."""

import importlib
from types import ModuleType

from . import _plsrs_native
from ._classifier import PLSDA
from ._errors import AccuracyWarning, MissingDataWarning, RankWarning, TooLargeError
from ._inference import Inference, infer
from ._linear import PLS, Outliers, PenalizedPLS
from ._nonlinear import KernelPLS, SplinePLS
from ._projections import PLSSVD, PenalizedPCA
from ._saving import load
from ._selectors import PLSCV, PLSIC
from ._sensitivity import DoFResult, Jacobian, degrees_of_freedom, jacobian
from ._statistics import CrossProducts
from ._validation import CVResult, PermutationResult, cross_validate, permutation_test

__version__: str = _plsrs_native.VERSION

__all__ = [
    "PLS",
    "PLSCV",
    "PLSDA",
    "PLSIC",
    "PLSSVD",
    "AccuracyWarning",
    "CVResult",
    "CrossProducts",
    "DoFResult",
    "Inference",
    "Jacobian",
    "KernelPLS",
    "MissingDataWarning",
    "Outliers",
    "PenalizedPCA",
    "PenalizedPLS",
    "PermutationResult",
    "RankWarning",
    "SplinePLS",
    "TooLargeError",
    "cross_validate",
    "degrees_of_freedom",
    "infer",
    "jacobian",
    "load",
    "permutation_test",
]


def __getattr__(name: str) -> ModuleType:
    """Import the modules that need an extra when they are first used."""
    if name in ("plot", "dask"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
