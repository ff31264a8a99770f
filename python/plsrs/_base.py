"""What all estimators share: their fitted state, the names of their columns, and saving."""

import os
from abc import ABCMeta, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from . import _options
from ._arrays import Matrix
from ._errors import RankWarning, warn
from ._schema import Schema

Spec = dict[str, Any]

_BORROWED = frozenset(
    ["coef_path", "vip", "selectivity_ratio", "outliers", "inverse_transform", "term", "basis"]
)


def spec(n_components: Any, scale: Any, **settings: Any) -> Spec:
    """The parameters of a model, as the core takes them."""
    return {
        "kind": "plain",
        "n_components": _options.integer("n_components", n_components),
        "scale": _options.scale(scale),
        "fit_intercept": True,
        "algorithm": "auto",
        "missing": "raise",
        **settings,
    }


def warn_of_rank(asked: int, found: int) -> None:
    if found < asked:
        warn(
            f"n_components={asked}, but the data support only {found}; the fit stopped there "
            "(see n_components_)",
            RankWarning,
        )


def is_borrowed(name: str) -> bool:
    """Whether an estimator that wraps a fitted model passes this attribute on from it."""
    return name in _BORROWED or (name.endswith("_") and not name.startswith("_"))


class Wrapper:
    """For a class whose `estimator=None` stands for a default model."""

    estimator: Any

    def _template(self) -> Any:
        """The model inside."""

    def set_params(self, **params: Any) -> Any:
        """Set parameters. One such as `estimator__scale` fills in the default model first."""
        nested = any(name.startswith("estimator__") for name in params)
        if nested and params.get("estimator", self.estimator) is None:
            self.estimator = None
            params["estimator"] = self._template()
        return super().set_params(**params)  # type: ignore[misc]


class Estimator(TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """Fitted attributes are properties of the core's model, so a fit copies nothing."""

    _schema_: Schema

    @property
    @abstractmethod
    def n_components_(self) -> int:
        """The number of components that were fitted."""

    @abstractmethod
    def _core(self) -> Any:
        """The core's fitted object."""

    def __sklearn_is_fitted__(self) -> bool:
        return "_schema_" in vars(self)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")

    @property
    def _schema(self) -> Schema:
        self._require_fitted()
        return self._schema_

    def _rows(self, X: Any) -> Matrix:
        return self._schema.rows(
            X, "PLSDA" if self._schema.classes is not None else type(self).__name__
        )

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        return self._schema.n_features

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of the columns of X, (p,), if it was a frame whose names are all text."""
        labels = self._schema.features
        if labels is None or not all(isinstance(label, str) for label in labels):
            raise AttributeError("feature_names_in_ exists after a fit on a frame with text names")
        return np.array(labels, dtype=object)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns of `transform`, (k,): the class name and a number."""
        if input_features is not None:
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to number of features "
                    f"({self.n_features_in_}), got {len(input_features)}"
                )
            if list(input_features) != list(getattr(self, "feature_names_in_", input_features)):
                raise ValueError("input_features is not equal to feature_names_in_")
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(self.n_components_)], dtype=object)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted estimator to one file, atomically. `plsrs.load` reads it back."""
        from ._saving import save

        save(self, path)
