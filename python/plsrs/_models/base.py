"""What all estimators share: their fitted state, the names of their columns, and saving."""

import copy
import inspect
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar, get_args

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._binding import Algorithm, Array, Matrix, Missing, Precision, Spec
from .._errors import MissingDataWarning, RankWarning, some, warn
from .._files import notes, registry
from .._inputs import arrays, options
from .._inputs.schema import Schema
from .._inputs.types import Integer, MatrixLike, Progress, Scale
from .._run import Run

AnyEstimator = TypeVar("AnyEstimator", bound="Estimator")
AnyMethod = TypeVar("AnyMethod", bound=Callable[..., object])

# The methods that a classifier or a search passes on from the model inside it.
FORWARDED_METHODS: set[str] = set()

# A notebook lists the fitted attributes only of a model with at most this many coefficients.
_MOST_SHOWN = 10**7


def forwarded(method: AnyMethod) -> AnyMethod:
    FORWARDED_METHODS.add(method.__name__)
    return method


def spec(
    kind: str,
    own_options: Mapping[str, object],
    n_components: Integer,
    scale: Scale,
    *,
    fit_intercept: bool = True,
    algorithm: Algorithm = "auto",
    missing: Missing = "raise",
    precision: Precision = "double",
) -> Spec:
    """The checked parameters of a model, as the core takes them."""
    return {
        "kind": kind,
        "options": own_options,
        "n_components": options.integer("n_components", n_components),
        "scale": options.scale(scale),
        "fit_intercept": options.boolean("fit_intercept", fit_intercept),
        "algorithm": options.choice("algorithm", algorithm, get_args(Algorithm)),
        "missing": options.choice("missing", missing, get_args(Missing)),
        "precision": options.choice("precision", precision, get_args(Precision)),
        "calibration": "auto",
    }


def warn_of_rank(asked: Integer, found: int) -> None:
    if found < asked:
        warn(
            f"n_components={asked}, but the data support only {found}; the fit stopped there "
            "(see n_components_)",
            RankWarning,
        )


class Estimator(TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """The base of all estimators. Fitted attributes read the core's model, so a fit copies none."""

    _schema_: Schema

    # The value of a parameter in files and pickles that predate it, where that is not its default.
    _earlier_arguments: ClassVar[Mapping[str, object]] = {}

    @abstractmethod
    def _core(self) -> notes.Core:
        """The core's fitted object."""

    @abstractmethod
    def _run(self, label: str, progress: Progress = "auto") -> Run:
        """The threads and the progress bar of a call into the core."""

    def _innermost(self) -> "Estimator":
        """The fitted estimator that holds the core's object itself."""
        return self

    def _skips_gaps(self) -> bool:
        return False

    def _regresses_on_y(self) -> bool:
        """Whether the fit treats y as numbers to regress on, and not as class labels."""
        return False

    def _n_coefficients(self) -> int:
        """The size of `coef_`, which is computed on each access."""
        return 0

    def _width_hint(self) -> str:
        """Text to append to the error for an X with the wrong number of columns."""
        return ""

    @classmethod
    def _arguments(cls, spec: Spec) -> dict[str, object]:
        """The constructor arguments of this class that match the core's parameters."""
        scale = {"both": True, "none": False}.get(spec["scale"], spec["scale"])
        known = {**spec, **spec["options"], "scale": scale}
        names = inspect.signature(cls).parameters
        return {name: known[name] for name in names if known.get(name) is not None}

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of an earlier release lacks the later parameters, which get their defaults."""
        for name, parameter in inspect.signature(type(self).__init__).parameters.items():
            if parameter.default is not parameter.empty and not hasattr(type(self), name):
                state.setdefault(name, self._earlier_arguments.get(name, parameter.default))
        super().__setstate__(state)

    def _get_params_html(self, *args: Any, **kwargs: Any) -> Any:
        """scikit-learn's table of parameters. It fails on a sparse matrix, so that goes as text."""
        shown = copy.copy(self)
        for name, value in self.get_params(deep=False).items():
            if scipy.sparse.issparse(value):
                setattr(shown, name, repr(value))
        return BaseEstimator._get_params_html(shown, *args, **kwargs)

    def _get_fitted_attr_html(self, *args: Any, **kwargs: Any) -> Any:
        """scikit-learn's table of fitted attributes, cut short if they are too large to compute."""
        shown: object = self
        if self.__sklearn_is_fitted__() and self._innermost()._n_coefficients() > _MOST_SHOWN:
            sizes = ("n_components_", "n_features_in_")
            shown = SimpleNamespace(**{name: getattr(self, name) for name in sizes})
        return BaseEstimator._get_fitted_attr_html(shown, *args, **kwargs)

    def __sklearn_is_fitted__(self) -> bool:
        return "_schema_" in vars(self)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")

    @property
    def _schema(self) -> Schema:
        self._require_fitted()
        return self._schema_

    def _rows(self, X: MatrixLike, if_empty: str = "get the mean") -> Matrix:
        """New rows, checked against the fit. Errors name this estimator, not one inside it."""
        model = self._innermost()
        x = self._schema.rows(X, type(self).__name__, model._width_hint())
        if model._skips_gaps() and (empty := arrays.empty_rows(x)):
            message = f"{len(empty)} rows have no features and {if_empty} ({some(empty)})"
            warn(message, MissingDataWarning)
        return x

    def _scores(self, X: MatrixLike) -> Array:
        with self._run("transform") as run:
            return self._core().transform(self._rows(X), run)

    def transform(self, X: MatrixLike) -> Array:
        """The scores of rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, p)
            Rows with the columns of the fit, in the same order.

        Returns
        -------
        ndarray of shape (m, k)
            Each row's score on each component.
        """
        return self._scores(X)

    @property
    def n_components_(self) -> int:
        """k, the components: those asked for or chosen, unless the data support fewer."""
        return self._core().n_components()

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

    def get_feature_names_out(
        self, input_features: Sequence[str] | NDArray[Any] | None = None
    ) -> NDArray[np.object_]:
        """The names of the columns of `transform`.

        Parameters
        ----------
        input_features : array-like of str of shape (p,), default=None
            The names of the columns of X. They are only checked against those of the fit.

        Returns
        -------
        ndarray of str of shape (k,)
            The class name in lower case and a number from 0, such as "pls0".
        """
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

    def _saved_arguments(self) -> dict[str, object]:
        """The constructor arguments that a file stores, to build an equal, unfitted estimator."""
        names = inspect.signature(registry.saved_class(self)).parameters
        return {name: getattr(self, name) for name in names}

    def _saved_state(self) -> dict[str, object]:
        """What a file holds beside the core's object."""
        unfitted = registry.saved_class(self)(**self._saved_arguments())
        return {"estimator": unfitted, "schema": self._schema}

    def _require_saveable(self) -> None:
        """Refuse a fitted model that no file can hold."""

    def save(self, path: notes.FilePath) -> None:
        """Write the fitted estimator to one file, atomically. `plsrs.load` reads it back.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.
        """
        self._require_fitted()
        self._require_saveable()
        notes.write(path, self._core(), self._saved_state())

    if TYPE_CHECKING:
        # scikit-learn defines these, without types.
        def get_params(self, deep: bool = True) -> dict[str, Any]: ...
        def set_params(self: AnyEstimator, **params: object) -> AnyEstimator: ...
        def set_output(
            self: AnyEstimator, *, transform: Literal["default", "pandas", "polars"] | None = None
        ) -> AnyEstimator: ...
        def fit_transform(
            self, X: MatrixLike, y: ArrayLike | None = None, **fit_params: object
        ) -> Array: ...
