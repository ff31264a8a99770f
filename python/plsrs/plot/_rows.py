"""Plots with a point for each row."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _arrays, _options
from .._linear import Linear, Outliers
from .._validation import CVResult
from ._common import GUIDE, axes, component_indices, legend_above, model_of, response_of

# The most outliers that get their row number written beside them.
_MOST_LABELS = 8


def predicted(
    model: Any, X: Any, y: Any, ax: Axes | None = None, *, response: int | str = 0
) -> Axes:
    """Predictions for X against the observed y.

    For held-out predictions pass a `CVResult` that kept them, and None for X.
    """
    if isinstance(model, CVResult):
        if model.predictions is None:
            raise ValueError("the result has no predictions; use keep_predictions=True")
        index = model.responses.index(response) if isinstance(response, str) else response
        values, name = model.predictions[model.best()], model.responses[index]
    else:
        regressor = model_of(model)
        values, (index, name) = regressor.predict(X), response_of(regressor, response)
    observed = _arrays.double(y, "y")
    if observed.size != values.size:
        raise ValueError(f"y has shape {observed.shape}, but the predictions have {values.shape}")
    observed, values = (array.reshape(len(values), -1)[:, index] for array in (observed, values))
    ax = axes(ax)
    rmse = np.sqrt(np.nanmean((observed - values) ** 2))
    ax.scatter(observed, values, s=16, alpha=0.7, label=f"RMSE {rmse:.3g}")
    centre = float(np.nanmean(observed))
    ax.axline((centre, centre), slope=1, **GUIDE)
    ax.set(xlabel=f"Observed {name}", ylabel=f"Predicted {name}")
    ax.legend()
    return ax


def scores(
    model: Any,
    X: Any = None,
    ax: Axes | None = None,
    *,
    components: tuple[int, int] = (1, 2),
    color: Any = None,
    level: float = 0.95,
) -> Axes:
    """Two scores of X (by default the training rows), with the T² ellipse at `level`.

    `components` count from 1. `color` has a number or a label for each row.
    """
    model = model_of(model)
    pair = component_indices(model, components)
    if len(pair) != 2:
        raise ValueError(f"components must be two numbers, got {components!r}")
    points = np.asarray(model.x_scores_ if X is None else model.transform(X))[:, pair].T
    radii = model._core().score_ellipse(2, _options.real("level", level), X is None)[pair]
    ax, tags = axes(ax), None if color is None else np.asarray(color)
    if tags is None:
        ax.scatter(points[0], points[1], s=16, alpha=0.7)
    elif tags.dtype.kind == "f":
        dots = ax.scatter(points[0], points[1], s=16, c=tags)
        ax.figure.colorbar(dots, ax=ax, label=getattr(color, "name", None) or "")
    else:
        for tag in np.unique(tags):
            ax.scatter(
                points[0, tags == tag], points[1, tags == tag], s=16, alpha=0.7, label=str(tag)
            )
    angles = np.linspace(0, 2 * np.pi, 200)
    ax.plot(
        radii[0] * np.cos(angles), radii[1] * np.sin(angles), label=f"{100 * level:g}% T²", **GUIDE
    )
    shares = model.explained_y_variance_ratio_
    across, up = (f"Component {k + 1} ({shares[k]:.0%} of y)" for k in pair)
    ax.set(xlabel=across, ylabel=up)
    ax.locator_params(nbins=5)
    legend_above(ax)
    return ax


def outliers(model: Any, X: Any = None, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """T² against Q with their limits, from an `Outliers` result or a model and new rows X."""
    if not isinstance(model, Outliers):
        if X is None:
            raise ValueError("pass the rows X, or the result of model.outliers(X)")
        model = model_of(model, Linear, "a PLS or PenalizedPLS").outliers(X, level)
    beyond, ax = (model.t2 > model.t2_limit) | (model.q > model.q_limit), axes(ax)
    ax.scatter(model.t2[~beyond], model.q[~beyond], s=16, alpha=0.7)
    ax.scatter(model.t2[beyond], model.q[beyond], s=16, color="C3", label="Beyond a limit")
    ax.axvline(model.t2_limit, label=f"{100 * model.level:g}% limits", **GUIDE)
    ax.axhline(model.q_limit, **GUIDE)
    excess = np.maximum(model.t2 / (model.t2_limit or 1), model.q / (model.q_limit or 1))
    for row in np.argsort(-excess * beyond)[: min(_MOST_LABELS, beyond.sum())]:
        point = (model.t2[row], model.q[row])
        ax.annotate(str(row), point, xytext=(3, 3), textcoords="offset points", fontsize="small")
    ax.set(xlabel="Hotelling's T²", ylabel="Q residual")
    ax.margins(0.08)
    legend_above(ax)
    return ax
