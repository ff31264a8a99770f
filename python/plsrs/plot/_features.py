"""Plots along the features."""

from collections.abc import Iterable
from typing import Any, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from numpy.typing import ArrayLike

from .._binding import Array
from .._inference.intervals import Inference
from .._inputs import options
from .._inputs.schema import Schema
from .._inputs.types import MatrixLike
from .._models.contributions import Contributions, Distance
from .._models.orthogonal import OPLS, VipKind
from .._models.spline import SplinePLS
from ._common import (
    GUIDE,
    PLAIN,
    Fitted,
    as_label,
    axes,
    coefficients_of,
    component_indices,
    component_name,
    label_sizes,
    legend,
    legend_above,
    linear_of,
    model_of,
    response_in,
    response_labels,
)
from ._feature_axis import FEW, feature_axis

# The most curves that can be told apart by a legend.
_MOST_CURVES = 10


def loadings(
    model: Fitted,
    ax: Axes | None = None,
    *,
    components: Iterable[int] | None = None,
    wavelengths: ArrayLike | None = None,
) -> Axes:
    """The X loadings of some components, along the features.

    Parameters
    ----------
    model : fitted linear model
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    components : iterable of int, default=None
        The components, counted from 1. None is the first three, or as many as there are.
    wavelengths : array-like of shape (p,), default=None
        Each feature's place on the x axis. By default over 30 column names such as "1100" or
        "nm1100" give the places, and other names label the features.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.loadings(plsrs.PLS(3).fit(X, y), components=[1, 2])
    """
    model = linear_of(model)
    first = range(1, min(model.n_components_, 3) + 1)
    chosen, ax = component_indices(model, first if components is None else components), axes(ax)
    (places, spectrum), width = feature_axis(model._schema, ax, wavelengths), 0.8 / len(chosen)
    for order, k in enumerate(chosen):
        values, label = model.x_loadings_[:, k], component_name(model, k)
        if spectrum:
            ax.plot(places, values, linewidth=1, label=label)
        else:
            ax.bar(places + (order + 0.5) * width - 0.4, values, width, label=label)
    ax.axhline(0, **GUIDE)
    ax.set_ylabel("Loading")
    legend_above(ax)
    return ax


def coefficients(
    model: Fitted,
    ax: Axes | None = None,
    *,
    response: int | str = 0,
    level: float = 0.95,
    wavelengths: ArrayLike | None = None,
) -> Axes:
    """The coefficients of a model; with their intervals, given an `Inference`.

    Parameters
    ----------
    model : fitted linear model
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one. A classifier's coefficients
        are those of its `decision_function`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    response : int or str, default=0
        The position or the name of the response to show, or of the class if there are over two.
    level : float, default=0.95
        The coverage of the intervals of an `Inference`.
    wavelengths : array-like of shape (p,), default=None
        Each feature's place on the x axis. By default over 30 column names such as "1100" or
        "nm1100" give the places, and other names label the features.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.coefficients(plsrs.infer(plsrs.PLS(3), X, y))
    """
    fitted = linear_of(model)
    (owner, index, name), ax = coefficients_of(model, fitted, response), axes(ax)
    coef = np.atleast_2d(owner.coef_)[index]
    places, spectrum = feature_axis(fitted._schema, ax, wavelengths)
    ax.plot(places, coef, "-" if spectrum else "o", linewidth=1, color="C0")
    if isinstance(model, Inference):
        lower, upper = model.conf_int(level).reshape(-1, len(coef), 2)[index].T
        label = f"{100 * level:g}% interval ({model.method})"
        if spectrum:
            ax.fill_between(places, lower, upper, alpha=0.3, linewidth=0, label=label)
        else:
            ax.vlines(places, lower, upper, label=label)
        legend(ax)
    ax.axhline(0, **GUIDE)
    ax.set_ylabel(f"Coefficient for {name}", **PLAIN)
    return ax


def coefficient_path(
    model: Fitted,
    ax: Axes | None = None,
    *,
    response: int | str = 0,
    wavelengths: ArrayLike | None = None,
) -> Axes:
    """How the coefficients grow with the number of components.

    Up to 30 features get a line each. With more, or with `wavelengths`, each size gets a spectrum.

    Parameters
    ----------
    model : fitted linear model
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    response : int or str, default=0
        The position or the name of the response to show, or of the class if there are over two.
    wavelengths : array-like of shape (p,), default=None
        Each feature's place on the x axis. By default over 30 column names such as "1100" or
        "nm1100" give the places, and other names label the features.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.coefficient_path(plsrs.PLS(8).fit(X, y))
    """
    owner, index, name = coefficients_of(model, linear_of(model), response)
    model, ax = linear_of(model), axes(ax)
    path = owner.coef_path()[: model.n_components_ + 1]
    path = path.reshape(len(path), -1, model.n_features_in_)[:, index]
    ax.set_ylabel(f"Coefficient for {name}", **PLAIN)
    if model.n_features_in_ <= FEW and wavelengths is None:
        labels = model._schema.feature_labels()
        for order, j in enumerate(np.argsort(-np.abs(path[-1]))):
            style: dict[str, Any] = (
                {"label": as_label(labels[j])}
                if order < _MOST_CURVES
                else {"color": "0.8", "zorder": 1}
            )
            ax.plot(path[:, j], marker=".", **style)
        label_sizes(ax)
        legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return ax
    places, _ = feature_axis(model._schema, ax, wavelengths)
    shades = ScalarMappable(Normalize(1, max(len(path) - 1, 2)), colormaps["viridis"])
    for size in range(len(path) - 1, 0, -1):
        ax.plot(places, path[size], linewidth=0.8, color=shades.to_rgba(np.array(size)))
    ax.figure.colorbar(
        shades, ax=ax, label="Components", ticks=range(1, len(path), len(path) // 10 + 1)
    )
    return ax


def _profile(schema: Schema, values: Array, ax: Axes, wavelengths: ArrayLike | None) -> None:
    places, spectrum = feature_axis(schema, ax, wavelengths)
    if spectrum:
        ax.plot(places, values, linewidth=1)
    else:
        ax.bar(places, values)


def vip(
    model: Fitted,
    ax: Axes | None = None,
    *,
    wavelengths: ArrayLike | None = None,
    kind: VipKind = "total",
) -> Axes:
    """Variable importance in projection, against its root mean square of 1.

    Parameters
    ----------
    model : fitted linear model
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    wavelengths : array-like of shape (p,), default=None
        Each feature's place on the x axis. By default over 30 column names such as "1100" or
        "nm1100" give the places, and other names label the features.
    kind : {"total", "predictive", "orthogonal"}, default="total"
        The components that count. Only `OPLS` has the last two.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.vip(plsrs.PLS(3).fit(X, y))
    """
    linear, is_total = linear_of(model), options.choice("kind", kind, get_args(VipKind)) == "total"
    values = linear.vip() if is_total else model_of(model, OPLS, "OPLS for that kind").vip(kind)
    ax = axes(ax)
    _profile(linear._schema, values, ax, wavelengths)
    ax.axhline(1, **GUIDE)
    ax.set_ylabel("VIP" if is_total else f"{kind.capitalize()} VIP")
    return ax


def contributions(
    model: Fitted | Contributions,
    X: MatrixLike | None = None,
    ax: Axes | None = None,
    *,
    row: int | None = None,
    of: Distance = "q",
    wavelengths: ArrayLike | None = None,
) -> Axes:
    """Each feature's part in the Q or the T² of one row.

    Parameters
    ----------
    model : fitted linear model or Contributions
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds such a model.
    X : array-like of shape (m, p), default=None
        With a model, the rows to choose from.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    row : int or None, default=None
        The position of the row in X, though the title gives its label. None is the one with the
        largest such distance.
    of : {"q", "t2"}, default="q"
        The distance.
    wavelengths : array-like of shape (p,), default=None
        Each feature's place on the x axis. By default over 30 column names such as "1100" or
        "nm1100" give the places, and other names label the features.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.contributions(plsrs.PLS(3).fit(X, y), X, of="t2")
    """
    if not isinstance(model, Contributions):
        if X is None:
            raise ValueError("pass the rows X, or the result of model.contributions(X)")
        model = linear_of(model).contributions(X)
    parts = model._of(of)
    if row is None:
        row = int(np.nan_to_num(parts.sum(axis=1)).argmax())
    elif options.integer("row", row, -len(parts)) >= len(parts):
        raise ValueError(f"row must be a position below {len(parts)}, got {row}")
    ax, name = axes(ax), "Q" if of == "q" else "T²"
    _profile(Schema(parts.shape[1], model.features), parts[row], ax, wavelengths)
    ax.axhline(0, **GUIDE)
    ax.set_ylabel(f"Contribution to {name}")
    ax.set_title(f"Row {model._row_labels()[row]}: {name} = {parts[row].sum():.3g}", **PLAIN)
    return ax


def terms(
    model: Fitted,
    feature: int | str | Iterable[int | str] | None = None,
    ax: Axes | None = None,
    *,
    response: int | str = 0,
    level: float = 0.95,
) -> Axes:
    """Fitted functions of a `SplinePLS`; with bands, given an `Inference`.

    Several terms share an axis that spans each one's own training range.

    Parameters
    ----------
    model : fitted SplinePLS
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    feature : int, str or iterable of those, default=None
        The positions or the names of the features. None is the five whose terms vary most.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    response : int or str, default=0
        The position or the name of the response to show, or of the class if there are over two.
    level : float, default=0.95
        The coverage of the pointwise bands of an `Inference`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.terms(plsrs.SplinePLS(2, alpha=1000).fit(X, y), feature=2)
    """
    fitted = model_of(model, SplinePLS, "a SplinePLS")
    (index, name), knots = response_in(response_labels(fitted), response), fitted.knots_
    ends = knots[:, [fitted.degree, -1 - fitted.degree]]
    along = np.linspace(0, 1, 200)

    def grid(j: int) -> Array:
        # Stays inside the knots, which reach 1% beyond the data.
        first, last = map(float, ends[j])
        return first + (along + 0.01) / 1.02 * (last - first)

    def values(j: int) -> Array:
        return fitted.term(j, grid(j)).reshape(len(along), -1)[:, index]

    if feature is None:
        chosen = sorted(range(len(knots)), key=lambda j: -np.ptp(values(j)))[:5]
    else:
        given = (
            [feature] if isinstance(feature, str) or not isinstance(feature, Iterable) else feature
        )
        chosen = [fitted._feature_index(each) for each in given]
    if not chosen or max(chosen) >= len(knots):
        raise ValueError(f"feature must be 0 to {len(knots) - 1} or a name, got {feature!r}")
    labels, ax = fitted._schema.feature_labels(), axes(ax)
    for j in chosen:
        places = grid(j) if len(chosen) == 1 else along
        (line,) = ax.plot(places, values(j), label=as_label(labels[j]))
        if isinstance(model, Inference):
            lower, upper = (
                model.term_interval(j, grid(j), level).reshape(len(along), -1, 2)[:, index].T
            )
            ax.fill_between(places, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.axhline(0, **GUIDE)
    ax.set_xlabel(
        str(labels[chosen[0]]) if len(chosen) == 1 else "Position in the feature's range", **PLAIN
    )
    ax.set_ylabel(f"Contribution to {name}", **PLAIN)
    if len(chosen) > 1:
        legend_above(ax)
    return ax
