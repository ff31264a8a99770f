"""Estimators to and from model files; `docs/format.md` describes them."""

import inspect
import json
import os
from typing import Any

import numpy as np

from . import _penalty
from . import _plsrs_native as native
from ._base import Estimator
from ._classifier import PLSDA
from ._encoding import Codec, NotEncodableError
from ._errors import warn
from ._linear import PLS, PenalizedPLS
from ._nonlinear import KernelPLS, SplinePLS
from ._projections import PLSSVD, PenalizedPCA
from ._schema import Schema
from ._selectors import PLSCV, PLSIC, Selector
from ._sensitivity import DoFResult
from ._validation import CVResult

_MODELS = {"plain": PLS, "penalized": PenalizedPLS, "spline": SplinePLS, "kernel": KernelPLS}
_PROJECTIONS = {"plain": PLSSVD, "penalized": PenalizedPCA}
# These names, and those of each class's arguments, are part of the file format.
_CLASSES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *_MODELS.values(),
        *_PROJECTIONS.values(),
        *(PLSDA, PLSCV, PLSIC, Schema, CVResult, DoFResult),
    )
}
_SEARCH = ("best_estimator_", "best_params_", "best_index_", "candidates_", "results_")


def save(estimator: Estimator, path: str | os.PathLike[str]) -> None:
    core, codec = estimator._core(), Codec(_CLASSES, {})
    kind = next(kind for kind in type(estimator).__mro__ if kind in _CLASSES.values())
    if core.parameters()["kind"] == "kernel" and "kernel" not in core.parameters():
        raise ValueError(
            "a model with a callable kernel cannot be saved, because a model file holds no code; "
            "use a built-in or a precomputed kernel, or pickle"
        )
    arguments = {name: getattr(estimator, name) for name in inspect.signature(kind).parameters}
    try:
        Codec(_CLASSES, {}).encode(arguments.get("cv"))
    except NotEncodableError as error:
        warn(f"cv={error}; the file has cv=None, and the fitted model is whole", UserWarning)
        arguments["cv"] = None
    state = {"estimator": kind(**arguments), "schema": estimator._schema}
    if isinstance(estimator, Selector):
        state |= {name: getattr(estimator, name) for name in _SEARCH}
    native.save(os.fspath(path), core, json.dumps(codec.encode(state)), codec.arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that `save`, or the Rust crate, wrote. No code in the file is run."""
    core, note, arrays = native.load(os.fspath(path))
    if isinstance(core, native.Statistics):
        raise ValueError("cannot load the model: the file holds cross-products, not a model")
    plain, schema = _from_core(core)
    if note is None:
        plain._restore(core, schema)
        return plain
    try:
        return _restored(Codec(_CLASSES, arrays).decode(json.loads(note)), core, plain, schema)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError) as e:
        message = f"cannot load the model: the file is damaged or inconsistent ({e!r})"
        raise ValueError(message) from None


def _from_core(core: native.Model | native.Projection) -> tuple[Any, Schema]:
    """The unfitted estimator and the schema that the core's own record implies."""
    spec = core.parameters()
    spec["scale"] = {"both": True, "x": "x", "none": False}[spec["scale"]]
    if spec["kind"] == "penalized":
        spec |= _penalty.arguments(spec["penalty"])
    if spec["kind"] == "spline" and len(spec["alpha"]) == 1:
        spec["alpha"] = spec["alpha"][0]
    kind: Any = (_MODELS if isinstance(core, native.Model) else _PROJECTIONS)[spec["kind"]]
    if kind is PenalizedPCA:
        spec["scale"] = bool(spec["scale"])
    estimator = kind(
        **{key: spec[key] for key in inspect.signature(kind).parameters if key in spec}
    )
    if isinstance(core, native.Projection):
        return estimator, Schema(len(core.arrays()["x_mean"]))
    facts = core.facts()
    classes = None if facts["n_classes"] is None else np.arange(facts["n_classes"])
    schema = Schema(facts["n_features"], None, facts["n_responses"] > 1, None, classes)
    return estimator if classes is None else PLSDA(estimator), schema


def _restored(state: dict[str, Any], core: Any, plain: Any, implied: Schema) -> Any:
    estimator, schema = state["estimator"], state["schema"]
    model = state["best_estimator_"] if isinstance(estimator, Selector) else estimator
    inner = [m._template() if isinstance(m, PLSDA) else m for m in (model, plain)]
    agrees = (
        type(model) is type(plain)
        and type(inner[0]) is type(inner[1])
        and schema.n_features == implied.n_features == len(schema.feature_labels())
        and schema.multioutput >= implied.multioutput
        and np.shape(schema.classes) == np.shape(implied.classes)  # type: ignore[arg-type]
    )
    if not agrees:
        raise ValueError("its note describes another model")
    model._restore(core, schema)
    if isinstance(estimator, Selector):
        for name in _SEARCH:
            setattr(estimator, name, state[name])
        estimator._schema_ = schema
        estimator.result_ = state["results_"][state["best_index_"]]
    return estimator
