"""The top features of a model that follows steps, under the names of the raw columns."""

from dataclasses import replace
from typing import Any

from .._inputs.schema import Schema
from .._models.top_features import TopFeatures
from .columns import names_after
from .steps import chosen_parts


def has_top_features(wrapper: Any) -> bool:
    """Whether the model in a wrapper's `estimator_` is linear. Before a fit it may still be."""
    if not wrapper.__sklearn_is_fitted__():
        return True
    return hasattr(chosen_parts(wrapper.estimator_)[1], "top_features")


def top_features_of(fitted: Any, raw: Schema, n: int = 20) -> TopFeatures:
    """The n top features of the model in a pipeline or a search, whose X has the schema `raw`."""
    earlier, model = chosen_parts(fitted)
    table: TopFeatures = model.top_features(n)
    if (names := names_after(earlier, model, raw)) is None:
        return table
    renamed = dict(zip(model._schema.feature_labels(), names, strict=True))
    return replace(table, features=[renamed[feature] for feature in table.features])
