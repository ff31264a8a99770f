"""Plots of what the components are made of."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox

from .._binding import Array
from .._inputs import options
from .._inputs.types import Label
from .._models.multiblock import MultiblockPLS
from ._common import (
    BESIDE,
    GUIDE,
    PLAIN,
    SQUARE,
    Fitted,
    as_label,
    axes,
    component_indices,
    component_name,
    component_title,
    legend_above,
    legend_outside,
    linear_of,
    model_of,
    response_labels,
)

# The room that a letter takes, and the gap between a point and its name, in sizes of the font.
_LETTER_WIDTH, _LETTER_HEIGHT, _GAP = 0.6, 1.2, 0.5


def _name_points(
    ax: Axes, points: Array, names: Sequence[Label], order: Sequence[int], most: int
) -> None:
    """Write up to `most` names beside their points (2, p), in this order, where they have room.

    Each takes the corner that hides the fewest points.
    """
    ax.autoscale_view()
    ax.apply_aspect()
    size = FontProperties(size=BESIDE["fontsize"]).get_size_in_points()
    pixels, frame, taken = size * ax.figure.dpi / 72, ax.bbox, list[Bbox]()
    places = ax.transData.transform(points.T)
    for j in order:
        if len(taken) == most:
            break
        (x, y), name = places[j], str(names[j])
        inward = -1 if x > frame.intervalx.mean() else 1
        free = []
        for side, up in product((inward, -inward), (1, -1)):
            ends = x + side * pixels * np.array([_GAP, 2 * _GAP + _LETTER_WIDTH * len(name)])
            low, high = sorted((y, y + up * pixels * _LETTER_HEIGHT))
            box = Bbox.from_extents(ends.min(), low, ends.max(), high)
            if (side == inward or frame.containsx(ends[1])) and not any(map(box.overlaps, taken)):
                free.append((box.padded(_GAP * pixels / 2).count_contains(places), side, up, box))
        if free:
            _, side, up, box = min(free, key=lambda place: place[0])
            taken.append(box)
            align = {"ha": "right" if side < 0 else "left", "va": "top" if up < 0 else "bottom"}
            style: dict[str, Any] = BESIDE | align | {"xytext": (side * _GAP * size, 0)}
            ax.annotate(name, tuple(points[:, j]), in_layout=False, **style, **PLAIN)


def s_plot(model: Fitted, ax: Axes | None = None, *, component: int = 1, n_labels: int = 8) -> Axes:
    """Each feature's covariance with a score against its correlation.

    The features at the ends of the S are both strong and reliable. Fit with `scale="pareto"` or
    False, since at unit variance all points lie on a line.

    Parameters
    ----------
    model : fitted linear model
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    component : int, default=1
        The score, counted from 1. For `OPLS` the first is predictive.
    n_labels : int, default=8
        The most features to name, where there is room. Those with the largest product of covariance
        and correlation come first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Wiklund et al. (2008). Visualization of GC/TOF-MS-based metabolomics data for identification of
    biochemically interesting compounds using OPLS class models.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> ax = plsrs.plot.s_plot(plsrs.PLSDA(plsrs.OPLS(2, scale="pareto")).fit(X, y))
    """
    model, most = linear_of(model), options.integer("n_labels", n_labels)
    [k], ax = component_indices(model, [component]), axes(ax)
    points = np.array([model.x_covariances_[:, k], model.x_correlations_[:, k]])
    ax.scatter(points[0], points[1], s=14, alpha=0.6)
    ax.axhline(0, **GUIDE)
    ax.axvline(0, **GUIDE)
    score = component_name(model, k).lower()
    ax.set(xlabel=f"Covariance with {score}", ylabel=f"Correlation with {score}")
    ax.margins(y=0.08)
    order = np.argsort(-np.abs(points.prod(axis=0))).tolist()
    _name_points(ax, points, model._schema.feature_labels(), order, most)
    return ax


def correlation_loadings(
    model: Fitted, ax: Axes | None = None, *, components: Sequence[int] = (1, 2), n_labels: int = 8
) -> Axes:
    """The correlations of the features and the responses with two scores.

    The circles mark half and all of a variable's variance explained.

    Parameters
    ----------
    model : fitted linear model
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    components : sequence of int, default=(1, 2)
        The two scores, counted from 1.
    n_labels : int, default=8
        About how many of the best explained features to name, where there is room. The responses
        are named first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.correlation_loadings(plsrs.PLS(2).fit(X, y))
    """
    model, most = linear_of(model), options.integer("n_labels", n_labels)
    chosen = component_indices(model, components)
    if len(chosen) != 2:
        raise ValueError(f"components must be two numbers, got {components!r}")
    features = model.x_correlations_[:, chosen].T
    responses = np.atleast_2d(model.y_correlations_)[:, chosen].T
    ax, angles = axes(ax, SQUARE), np.linspace(0, 2 * np.pi, 200)
    for radius in (np.sqrt(0.5), 1):
        ax.plot(radius * np.cos(angles), radius * np.sin(angles), **GUIDE)
    ax.scatter(features[0], features[1], s=14, alpha=0.6, label="Features")
    ax.scatter(responses[0], responses[1], s=36, marker="^", color="C3", label="Responses")
    ax.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), aspect="equal")
    ax.set(xlabel=component_title(model, chosen[0]), ylabel=component_title(model, chosen[1]))
    p, q = features.shape[1], responses.shape[1]
    order = [*range(p, p + q), *np.argsort(-np.hypot(*features)).tolist()]
    names = [*model._schema.feature_labels(), *response_labels(model)]
    _name_points(ax, np.c_[features, responses], names, order, most + min(q, most))
    legend_above(ax)
    return ax


def blocks(model: Fitted, ax: Axes | None = None, *, of: str = "importance") -> Axes:
    """A bar for the part of each block in each component.

    Parameters
    ----------
    model : fitted MultiblockPLS
        Or a `PLSDA`, `PLSCV`, `PLSIC` or `Inference` that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    of : {"importance", "variance"}, default="importance"
        Whether to show `block_importance_`, or the share of each block's variance explained.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.blocks(plsrs.MultiblockPLS(3, blocks=[2, 2, 6]).fit(X, y))
    """
    fitted = model_of(model, MultiblockPLS, "a MultiblockPLS")
    values, title = fitted.block_importance_, "Block importance"
    if options.choice("of", of, ("importance", "variance")) == "variance":
        values, title = fitted.explained_block_variance_ratio_, "Share of the block's variance"
    ax, numbers, width = axes(ax), np.arange(1, values.shape[1] + 1), 0.8 / len(values)
    for order, (name, own) in enumerate(zip(fitted.block_names_, values, strict=True)):
        ax.bar(numbers + (order + 0.5) * width - 0.4, own, width, label=as_label(name))
    ax.set(xlabel="Component", ylabel=title, xticks=numbers[:: len(numbers) // 20 + 1])
    legend_outside(ax)
    return ax
