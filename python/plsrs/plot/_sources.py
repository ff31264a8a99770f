"""The model or the result inside whatever a plot was given."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from .._components.bootstrap import ComponentBootstrap
from .._inference.intervals import Inference
from .._inputs import frames
from .._inputs.types import MatrixLike
from .._models.classifier import PLSDA
from .._models.kernel import KernelPLS
from .._models.linear import Linear
from .._models.local import LocalPLS
from .._models.predictor import Predictor
from .._models.projections import PenalizedPCA
from .._models.regressor import Regressor
from .._models.sparse import SparsePLS
from .._pipelines.steps import prepared, transformed
from .._validated.validated import Validated
from .._validation.search import Search
from .._validation.search_by_criterion import PLSIC
from .._validation.search_by_folds import PLSCV
from .._wrappers.per_response import PerResponse


class AnyPipeline(Protocol):
    """Stands for scikit-learn's, which has no types and so would admit anything."""

    @property
    def named_steps(self) -> Any: ...


Wanted = TypeVar("Wanted")
# A model, or what holds one.
Fitted: TypeAlias = (
    Regressor | Predictor | PLSDA | PLSCV | PLSIC | Validated | Inference | AnyPipeline
)


def layers(source: object) -> Iterator[Any]:
    """The source and what it holds, from the outside in."""
    layer: Any = source.estimator if isinstance(source, Inference) else source
    while layer is not None:
        if hasattr(layer, "_require_fitted"):
            layer._require_fitted()
        yield layer
        if isinstance(layer, Pipeline):
            layer = layer.steps[-1][1] if layer.steps else None
        else:
            name = (
                "best_estimator_"
                if "best_estimator_" in getattr(layer, "__dict__", ())
                else "estimator_"
            )
            layer = getattr(layer, name, None)


def steps_of(layer: Any) -> list[Any]:
    """The transformers between a layer and the next one."""
    if isinstance(layer, Pipeline):
        return [inner for _, step in layer.steps[:-1] for inner in _transformers(step)]
    return [layer] if hasattr(layer, "get_support") else []


def _transformers(step: Any) -> list[Any]:
    if isinstance(step, Pipeline):
        return [inner for _, own in step.steps for inner in _transformers(own)]
    # A step that resamples the rows acts only in a fit.
    is_idle = step is None or isinstance(step, str) or hasattr(step, "fit_resample")
    return [] if is_idle else [step]


def rows_for(source: object, X: MatrixLike, end: object = None) -> Any:
    """Raw rows as they reach the innermost model, or the layer `end`."""
    rows: Any = X
    for layer in layers(source):
        if layer is end:
            break
        if isinstance(layer, Validated):
            return prepared(layer._schema, layer._steps(), rows, "Validated")
        if isinstance(layer, Search):
            model, rows = layer._prepared(rows)
            return rows_for(model, rows)
        # A selector of features also takes just the columns that it chose.
        if not hasattr(layer, "get_support") or _width(rows) != layer.get_support().sum():
            rows = transformed(steps_of(layer), rows)
    return rows


def _width(rows: Any) -> int:
    return int(rows.shape[-1]) if hasattr(rows, "shape") else len(rows[0])


def model_of(source: object, kind: type[Wanted], name: str) -> Wanted:
    """The fitted model inside a search, a pipeline, a classifier or an inference."""
    *_, model = None, *layers(source)
    if not isinstance(model, kind):
        raise TypeError(f"this plot takes {name}, got {described(model)}")
    return model


def described(model: object) -> str:
    """The class of a model that a plot cannot take, with any advice."""
    advice = "; pass one of its estimators_" if isinstance(model, PerResponse) else ""
    return type(model).__name__ + advice


def regressor_of(source: object) -> Regressor:
    return model_of(source, Regressor, "a regression model with components")  # type: ignore[type-abstract]


def linear_of(source: object) -> Linear:
    return model_of(source, Linear, "a linear model, such as PLS")  # type: ignore[type-abstract]


def predictor_of(source: object) -> Regressor | Predictor:
    *_, model = None, *layers(source)
    if not isinstance(model, Regressor | Predictor):
        raise TypeError(f"this plot takes a regression or a classifier, got {described(model)}")
    return model


def monitor_of(source: object) -> Linear | PenalizedPCA | KernelPLS | LocalPLS:
    """The model inside that has T² and Q."""
    *_, model = None, *layers(source)
    return model if isinstance(model, PenalizedPCA | KernelPLS | LocalPLS) else linear_of(source)


def used_by(model: Linear, components: Sequence[int] | None = None) -> NDArray[np.bool_] | None:
    """For a sparse model, whether each feature has a weight in these components, or in any."""
    if not isinstance(model, SparsePLS):
        return None
    weights = model.x_weights_ if components is None else model.x_weights_[:, components]
    return np.asarray(weights.any(axis=1))


def classifier_of(source: object) -> PLSDA | None:
    return next((layer for layer in layers(source) if isinstance(layer, PLSDA)), None)


def validated_of(source: object) -> Validated | None:
    return next((layer for layer in layers(source) if isinstance(layer, Validated)), None)


def check_row_order(source: object, X: MatrixLike | None, **others: object) -> None:
    """Warn if an argument has the labels of the plotted rows in another order.

    Without X those are the training rows, whose labels only a `Validated` keeps.
    """
    validated = validated_of(source) if X is None else None
    frames.check_order(validated._index_ if validated else frames.row_labels(X), "X", **others)


def search_of(source: object) -> object:
    """The search that a pipeline ends in, or else the source itself."""
    return next((layer for layer in layers(source) if isinstance(layer, Search)), source)


def result_of(source: object, kind: type[Wanted]) -> Wanted:
    """A result, or that of a search."""
    result = getattr(search_of(source), "result_", source)
    if not isinstance(result, kind):
        advice = "; pass the result of bootstrap_components" * (kind is ComponentBootstrap)
        raise TypeError(f"this plot takes a {kind.__name__}, got {type(result).__name__}{advice}")
    return result
