"""The plot of a search for features."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from .._binding import Array
from .._inputs import options
from .._pipelines.columns import Columns
from .._validation.search_by_folds import PLSCV
from ..selection import CARSSelector, FeatureSelector, IntervalSelector, UVESelector, VIPSelector
from ._columns import columns_of
from ._common import GUIDE, axes, legend_above
from ._feature_axis import FeatureAxis, SortedBars, feature_axis, in_order, names_of
from ._sources import AnyPipeline, layers, steps_of

_MEASURES = {
    "rmse": "Cross-validated RMSE",
    "relative_rmse": "Cross-validated RMSE / sd(y)",
    "balanced_error_rate": "Balanced error rate",
}
_CHOSEN: dict[str, Any] = {"color": "C1", "alpha": 0.3, "linewidth": 0, "zorder": 0}
# A path whose widths differ by this factor gets a logarithmic axis.
_WIDE_RANGE = 30


def selection(
    selector: FeatureSelector | PLSCV | AnyPipeline,
    ax: Axes | None = None,
    *,
    show: Literal["features", "path"] = "features",
    wavelengths: ArrayLike | None = None,
    top: int | None = None,
) -> Axes:
    """The chosen features over what first ranked them, or the error along the path.

    Parameters
    ----------
    selector : fitted IntervalSelector, VIPSelector, UVESelector or CARSSelector
        The search to show, or a pipeline or `PLSCV` that has one among its steps.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    show : {"features", "path"}, default="features"
        "features" shades the chosen ones, over the errors of the first step, the VIP, the stability
        or the rounds survived. "path" shows each round's error against its number of features.
    wavelengths : array-like of shape (p,), default=None
        Each feature's place on the x axis, in any order. By default over 30 column names such as
        "1100" or "nm1100" give the places. Nothing is drawn across a removed band.
    top : int or None, default=None
        Draw only this many of the largest features, as sorted bars. None does so for up to 20 if
        there are over 30 names that are no wavelengths, and otherwise draws all in their order.
        The bars of an `IntervalSelector` are its intervals, with the most useful first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.selection(plsrs.selection.VIPSelector().fit(X, y), show="path")
    """
    found = _selector_in(selector)
    if options.choice("show", show, ("features", "path")) == "path":
        ax = axes(ax)
        _draw_path(found, ax)
    elif isinstance(found, IntervalSelector):
        ax = _draw_intervals(found, columns_of(selector, found), ax, wavelengths, top)
    else:
        ax = _draw_features(found, columns_of(selector, found), ax, wavelengths, top)
    legend_above(ax)
    return ax


def _selector_in(source: object) -> FeatureSelector:
    kinds = IntervalSelector | VIPSelector | UVESelector | CARSSelector
    is_holder = isinstance(source, kinds | PLSCV) or hasattr(source, "named_steps")
    steps = [step for layer in layers(source) for step in steps_of(layer)] if is_holder else []
    found = [step for step in steps if isinstance(step, kinds)]
    if not found:
        raise TypeError(f"this plot takes a selector of features, got {type(source).__name__}")
    if len(found) > 1:
        raise ValueError(
            f"the pipeline has {len(found)} selectors; pass the step to show, whose features are "
            "those that reach it"
        )
    found[0]._require_fitted()
    return found[0]


def _draw_path(selector: FeatureSelector, ax: Axes) -> None:
    path = selector.path_
    tried = path.n_features > 0
    widths, errors = path.n_features[tried], path.error[tried]
    ax.plot(widths, errors, "o-", markersize=4, label="Rounds")
    chosen = path.n_features[path.best], path.error[path.best]
    ring: dict[str, Any] = {"markersize": 11, "fillstyle": "none", "markeredgewidth": 2}
    ax.plot(*chosen, "o", color="C1", label=f"{chosen[0]} chosen", **ring)
    if tried[0]:
        ax.axhline(path.error[0], label="All features", **GUIDE)
    if widths.max() > _WIDE_RANGE * widths.min():
        ax.set_xscale("log")
        ax.xaxis.set(major_formatter=StrMethodFormatter("{x:.0f}"), minor_formatter=NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Features", ylabel=_MEASURES[path.measure])


def _draw_features(
    selector: FeatureSelector,
    columns: Columns,
    ax: Axes | None,
    wavelengths: ArrayLike | None,
    top: int | None,
) -> Axes:
    values, name = _ranking(selector)
    axis = feature_axis(columns, values, ax, wavelengths, top)
    axis.profile(values)
    axis.name_values(name)
    if (threshold := getattr(selector, "threshold_", None)) is not None:
        axis.guide(threshold, "Added noise")
    axis.shade(selector.support_, _count_chosen(selector), **_CHOSEN)
    return axis.ax


def _draw_intervals(
    selector: IntervalSelector,
    columns: Columns,
    ax: Axes | None,
    wavelengths: ArrayLike | None,
    top: int | None,
) -> Axes:
    """The errors of the first step, which tries every interval."""
    path, (starts, ends) = selector.path_, selector.intervals_.T
    forward = path.n_features[0] == 0
    label = "Interval alone" if forward else "Without the interval"
    errors = np.full(len(starts), np.nan)
    for first in selector.candidate_errors_[:1]:
        errors = np.where(np.isfinite(first), first, np.nan)
    axis: FeatureAxis
    if top is None and (ordered := in_order(columns, ax, wavelengths)):
        axis, chosen = ordered, selector.support_
        # An interval that spans a removed band gets a bar on each side of it.
        left, right, own = ordered.stretches(np.repeat(np.arange(len(starts)), ends - starts))
        axis.ax.bar((left + right) / 2, errors[own], 0.6 * np.abs(right - left), label=label)
    else:
        names, chosen = names_of(columns, wavelengths), selector.support_[starts]
        spans = [
            names[start] if end - start == 1 else f"{names[start]} to {names[end - 1]}"
            for start, end in selector.intervals_
        ]
        axis = SortedBars(ax, spans, -errors if forward else errors, top, "intervals")
        axis.profile(errors, label=label)
    axis.guide(path.error[path.best], "Chosen together")
    axis.name_values(_MEASURES[path.measure])
    axis.shade(chosen, _count_chosen(selector), **_CHOSEN)
    return axis.ax


def _count_chosen(selector: FeatureSelector) -> str:
    return f"{selector.support_.sum()} of {len(selector.support_)} chosen"


def _ranking(selector: Any) -> tuple[Array, str]:
    """A value for each feature, and its name."""
    if isinstance(selector, VIPSelector):
        return selector.vip_[0], "VIP among all features"
    if isinstance(selector, UVESelector):
        return np.abs(np.atleast_2d(selector.stability_)).max(axis=0), "|Stability|"
    return selector.path_.support[1:].sum(axis=0), "Rounds survived"
