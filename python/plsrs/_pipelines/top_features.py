"""The top features of a model that follows steps, under the names of the raw columns."""

from dataclasses import replace
from typing import Any

from .._inputs.schema import Schema
from .._models.fittable import Fittable
from .._models.top_features import TopFeatures
from .._models.wrapper import conditional
from .columns import names_after
from .steps import chosen_parts


def top_features_of(fitted: Any, raw: Schema, n: int = 20) -> TopFeatures:
    """The n top features of the model in a pipeline or a search, whose X has the schema `raw`."""
    earlier, model = chosen_parts(fitted)
    table: TopFeatures = model.top_features(n)
    if (names := names_after(earlier, model, raw)) is None:
        return table
    renamed = dict(zip(model._schema.feature_labels(), names, strict=True))
    return replace(table, features=[renamed[feature] for feature in table.features])


def _is_linear(wrapper: "TopFeaturesMixin") -> bool:
    """Whether the model in a wrapper's `estimator_` is linear. Before a fit it may still be."""
    if not wrapper.__sklearn_is_fitted__():
        return True
    return hasattr(chosen_parts(wrapper.estimator_)[1], "top_features")


class TopFeaturesMixin(Fittable):
    """Gives `top_features` to a wrapper whose `estimator_` is a model, a search or a pipeline."""

    estimator_: Any

    @conditional(_is_linear)
    def top_features(self, n: int = 20) -> TopFeatures:
        """The features of largest VIP, by name. Only a linear model has this method.

        Parameters
        ----------
        n : int, default=20
            The most features to list. Those that the model does not use are left out.

        Returns
        -------
        TopFeatures
            A table with the largest VIP first. Its coefficients are those of `estimator_`, for the
            rows as they leave any steps. So `Validated.adjust` does not change them.
        """
        self._require_fitted()
        return top_features_of(self.estimator_, self._schema, n)
