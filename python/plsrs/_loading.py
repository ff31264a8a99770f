"""Estimators from model files."""

import dataclasses
import os
from typing import Any, TypeAlias, TypeVar, cast, get_origin, overload

import numpy as np
from sklearn.base import clone

from . import _plsrs_native as native
from ._files import notes, registry
from ._inputs.schema import Schema
from ._models.base import Estimator
from ._models.classifier import PLSDA
from ._models.projections import PLSSVD, PenalizedPCA
from ._models.regressor import Regressor
from ._validation.search import Search
from ._validation.search_by_criterion import PLSIC
from ._validation.search_by_folds import PLSCV
from .selection._base import FeatureSelector, FixedSelector, narrowed

Loaded: TypeAlias = Regressor | PLSDA | PLSCV | PLSIC | PLSSVD | PenalizedPCA | FeatureSelector
Expected = TypeVar("Expected", bound=Estimator)


@overload
def load(path: notes.FilePath, expected: None = None) -> Loaded: ...
@overload
def load(path: notes.FilePath, expected: type[Expected]) -> Expected: ...
def load(path: notes.FilePath, expected: type[Estimator] | None = None) -> Estimator:
    """Read an estimator that `save`, or the Rust crate, wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The model file.
    expected : type or None, default=None
        A class such as `plsrs.PLS`. With it an editor knows what the result is.

    Returns
    -------
    estimator : object
        The fitted model or selector of features.

    Raises
    ------
    ValueError
        If the file is damaged, or holds no model.
    TypeError
        If the estimator is not of the `expected` class.

    Examples
    --------
    >>> import tempfile
    >>> import plsrs
    >>> model = plsrs.PLS(1).fit([[0, 1], [1, 0], [2, 4]], [0, 1, 3])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.safetensors")
    ...     plsrs.load(f"{folder}/model.safetensors", plsrs.PLS)
    PLS(n_components=1)
    """
    estimator = _read(path)
    if expected is not None and not isinstance(estimator, get_origin(expected) or expected):
        raise TypeError(f"the file holds a {type(estimator).__name__}, not a {expected.__name__}")
    return estimator


def _read(path: notes.FilePath) -> Loaded:
    core, note, arrays = native.load(os.fspath(path))
    if isinstance(core, native.Statistics):
        raise ValueError("cannot load the model: the file holds cross-products, not a model")
    subset = core if isinstance(core, native.Subset) else None
    core = core.model() if isinstance(core, native.Subset) else core
    plain, schema = _from_core(core)
    if note is None:
        plain._restore(core, schema)
        return cast(Loaded, plain) if subset is None else _fixed_selector(subset, plain)
    try:
        state = notes.decode(note, arrays)
        if subset is not None:
            return _restored_selector(state, subset, plain, schema)
        return _restored(state, core, plain, schema)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError) as e:
        message = f"cannot load the model: the file is damaged or inconsistent ({e!r})"
        raise ValueError(message) from None


def _from_core(core: notes.Core) -> tuple[Any, Schema]:
    """The unfitted estimator and the schema that the core's own record implies."""
    spec = core.parameters()
    cls = registry.KINDS[spec["kind"] if isinstance(core, native.Model) else core.kind()]
    estimator = cls(**cls._arguments(spec))
    if isinstance(core, native.Projection):
        return estimator, Schema(len(core.arrays()["x_mean"]))
    facts = core.facts()
    classes = None if facts["n_classes"] is None else np.arange(facts["n_classes"])
    schema = Schema(facts["n_features"], None, facts["n_responses"] > 1, None, classes)
    if classes is None:
        return estimator, schema
    return PLSDA(estimator, calibration=spec["calibration"]), schema


def _lists_classes(schema: Schema) -> bool:
    """Whether `row_classes`, if the schema has it, holds only valid indices into `classes`."""
    known = np.arange(0 if schema.classes is None else len(schema.classes))
    return schema.row_classes is None or bool(np.isin(schema.row_classes, known).all())


def _restored(state: dict[str, Any], core: notes.Core, plain: Estimator, implied: Schema) -> Loaded:
    estimator, schema = state["estimator"], state["schema"]
    model = state["best_estimator_"] if isinstance(estimator, Search) else estimator
    inner = [m._template() if isinstance(m, PLSDA) else m for m in (model, plain)]
    agrees = (
        type(model) is type(plain)
        and type(inner[0]) is type(inner[1])
        and schema.n_features == implied.n_features == len(schema.feature_labels())
        and schema.multioutput >= implied.multioutput
        and _lists_classes(schema)
        and np.shape(schema.classes) == np.shape(implied.classes)  # type: ignore[arg-type]
    )
    if not agrees:
        raise ValueError("its note describes another model")
    model._restore(core, schema)
    if isinstance(estimator, Search):
        estimator._restore_search(state, schema)
    return cast(Loaded, estimator)


def _fixed_selector(subset: native.Subset, model: Any) -> FeatureSelector:
    selector = FixedSelector(clone(model))
    schema = dataclasses.replace(model._schema, n_features=subset.n_features())
    model._restore(subset.model(), narrowed(schema, subset.columns()))
    selector._restore(model, subset.columns(), schema, {})
    return selector


def _restored_selector(
    state: dict[str, Any], subset: native.Subset, plain: Estimator, implied: Schema
) -> FeatureSelector:
    selector, schema, columns = state["estimator"], state["schema"], subset.columns()
    agrees = (
        isinstance(selector, FeatureSelector)
        and schema.n_features == subset.n_features()
        and len(schema.features or ()) in (0, schema.n_features)
    )
    if not agrees:
        raise ValueError("its note describes another selection")
    inner = {"estimator": state["estimator_"], "schema": narrowed(schema, columns)}
    selector._restore(_restored(inner, subset.model(), plain, implied), columns, schema, state)
    return cast(FeatureSelector, selector)
