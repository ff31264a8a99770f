"""Plots with a point for each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike
from sklearn.utils import _safe_indexing

from .._binding import Array
from .._inputs import arrays, options
from .._inputs.types import Label, MatrixLike
from .._models.classifier import PLSDA
from .._validation.cross_validation import CVResult
from .._validation.nested import NestedResult
from .._wrappers.robust import RobustPLS
from ._colors import Coloring
from ._common import (
    GUIDE,
    PLAIN,
    axes,
    component_indices,
    component_title,
    legend,
    legend_outside,
    response_in,
)
from ._sources import (
    Fitted,
    check_row_order,
    classifier_of,
    layers,
    predictor_of,
    regressor_of,
    rows_for,
    validated_of,
)


def _observed(y: ArrayLike, classes: list[Label] | None) -> Array:
    """y as numbers. For a classifier, labels become the indicators of the classes it regresses."""
    if classes is None:
        return arrays.double(y, "y")
    given = np.asarray(y)
    labels = given.ravel().tolist()
    is_table = given.ndim == 2 and given.shape[1] > 1
    if is_table or (set(labels) == {0, 1} and len(classes) == 1 and classes[0] != 0):
        return arrays.double(y, "y")
    if not set(labels) & set(classes) and len(set(labels)) > 1:
        raise ValueError(
            f"y has none of the classes {classes}; pass the true class of each row that is "
            "predicted, spelled as in the fit"
        )
    return np.array([[label == name for name in classes] for label in labels], dtype=float)


def predicted(
    model: Fitted | CVResult | NestedResult,
    X: MatrixLike | None,
    y: ArrayLike,
    ax: Axes | None = None,
    *,
    response: float | str = 0,
) -> Axes:
    """Predictions against the observed y; for a classifier, those of a class's indicator.

    Parameters
    ----------
    model : fitted model, CVResult or NestedResult
        Any plsrs estimator that predicts, an `Inference` or a pipeline. For held-out
        predictions, pass a `CVResult` that kept them, which is shown at its size of least error, or
        the `NestedResult` or the `Validated` of a regression.
    X : array-like of shape (m, p) or None
        The rows to predict, before any steps of a pipeline. None for held-out predictions.
    y : array-like of shape (m,) or (m, q)
        The observed responses, or the class labels.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    response : int, float or str, default=0
        The position or the name of the response to show, or of the class if there are over two.
        A whole number is a position if it can be one, and otherwise a name. Text, such as "1", is
        always a name.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> result = plsrs.cross_validate(plsrs.PLS(4), X, y, keep_predictions=True)
    >>> ax = plsrs.plot.predicted(result, None, y)
    """
    if isinstance(model, CVResult):
        if model.predictions is None:
            raise ValueError(
                "the result has no predictions; pass one from cross_validate with "
                "keep_predictions=True, or from nested_cross_validate for a search"
            )
        values, names = model.predictions[model.best()], model.responses
        is_classifier = model.error_rate is not None
    elif isinstance(model, NestedResult):
        if model.classes is not None:
            raise ValueError("this result predicts classes; use plot.confusion")
        values, names, is_classifier = model.predictions, model.responses, False
    elif (validated := validated_of(model)) and validated._schema.classes is None:
        check_row_order(model, X, y=y)
        held_out = validated.held_out_
        names, is_classifier = held_out.responses, False
        new = None if X is None else validated.predict(rows_for(model, X, validated))
        values = held_out.prediction if new is None else new
    else:
        if X is None:
            raise ValueError("pass the rows X, or a result that has held-out predictions")
        predictor = predictor_of(model)
        check_row_order(model, X, y=y)
        values = predictor.predict(rows_for(model, X))
        names = predictor._schema.response_labels(values.shape[1] if values.ndim > 1 else 1)
        is_classifier = predictor._schema.classes is not None
    index, name = response_in(names, response)
    observed = _observed(y, names if is_classifier else None)
    if observed.size != values.size:
        raise ValueError(f"y has shape {np.shape(y)}, but the predictions have {values.shape}")
    observed, values = (array.reshape(len(values), -1)[:, index] for array in (observed, values))
    ax = axes(ax)
    rmse = np.sqrt(np.nanmean((observed - values) ** 2))
    ax.scatter(observed, values, s=16, alpha=0.7, label=f"RMSE {rmse:.3g}")
    centre = float(np.nanmean(observed))
    ax.axline((centre, centre), slope=1, **GUIDE)
    name = f"indicator of {name}" if is_classifier else name
    ax.set_xlabel(f"Observed {name}", **PLAIN)
    ax.set_ylabel(f"Predicted {name}", **PLAIN)
    legend(ax)
    return ax


def _by_class(classifier: PLSDA, X: MatrixLike | None) -> Coloring | None:
    """Older files lack the classes of the training rows."""
    classes, codes = classifier.classes_, classifier._schema.row_classes
    if X is not None:
        return Coloring.of_classes(list(classes), classifier.predict(X), "Predicted ")
    return None if codes is None else Coloring.of_classes(list(classes), classes[codes], "")


def _ellipse(points: Array, level: float, color: Any) -> Ellipse:
    """Around points (2, m). Its squared radius in standard deviations is χ² with 2 degrees."""
    variances, directions = np.linalg.eigh(np.cov(points))
    width, height = 2 * np.sqrt(-2 * np.log1p(-level) * np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    style: dict[str, Any] = {"facecolor": to_rgba(color, 0.12), "edgecolor": to_rgba(color, 0.8)}
    return Ellipse(tuple(points.mean(axis=1)), width, height, angle=angle, zorder=0.8, **style)


def scores(
    model: Fitted,
    X: MatrixLike | None = None,
    ax: Axes | None = None,
    *,
    components: Sequence[int] | None = None,
    color: ArrayLike | None = None,
    level: float = 0.95,
    ellipses: bool = False,
) -> Axes:
    """Two scores of each row with the T² ellipse, or a single score against the row number.

    Parameters
    ----------
    model : fitted model
        A regression model, `PLSDA`, `PLSCV`, `PLSIC`, `Inference` or pipeline.
    X : array-like of shape (m, p), default=None
        The rows to show, before any steps of a pipeline. None is the training rows.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    components : sequence of int, default=None
        One or two components, counted from 1. None is the first two, or the only one.
    color : array-like of shape (m,), default=None
        A number or a label for each row. Numbers get a colour bar, but integers with at most 10
        distinct values are taken for the codes of classes. Those get a legend, as text, booleans
        and categoricals do. Labels take a new marker when the colours run out, and those beyond the
        30 most common are pooled. Rows with None, NaN, NA, NaT or an infinite number are grey,
        under "Missing". For a classifier the default is the class of each training row, or the
        predicted class of each row of X.
    level : float, default=0.95
        The share of clean rows that the ellipse holds, between 0 and 1.
    ellipses : bool, default=False
        Whether each class, or each label of `color`, with three rows or more gets an ellipse too.
        It holds a share `level` of a normal distribution with their mean and covariance.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plsrs.plot.scores(plsrs.PLS(3).fit(X, y), components=(1, 3), color=y)
    """
    source, classifier, model = model, classifier_of(model), regressor_of(model)
    rows = None if X is None else rows_for(source, X)
    first = (1, 2) if model.n_components_ > 1 else (1,)
    chosen = component_indices(model, first if components is None else components)
    if len(chosen) > 2:
        raise ValueError(f"components must be one or two numbers, got {components!r}")
    points = np.asarray(model.x_scores_ if rows is None else model.transform(rows))[:, chosen].T
    level = options.real("level", level)
    radii = model._core().score_ellipse(len(chosen), level, X is None)[chosen]
    titles = [component_title(model, k) for k in chosen]
    if color is None:
        coloring = None if classifier is None else _by_class(classifier, rows)
    else:
        check_row_order(source, X, color=color)
        robust = next((own for own in layers(source) if isinstance(own, RobustPLS)), None)
        if robust and X is None and np.shape(color) == robust.inliers_.shape:
            color = _safe_indexing(color, robust.inliers_)
        coloring = Coloring.of(color, points.shape[1])
    if options.boolean("ellipses", ellipses) and not (
        len(chosen) == 2 and coloring and coloring.labels
    ):
        raise ValueError("ellipses need two components, and a classifier or labels as color")
    ax, limit = axes(ax), f"{100 * level:g}% T²"
    across = points[0] if len(chosen) == 2 else np.arange(points.shape[1])
    if coloring is None:
        ax.scatter(across, points[-1], s=16, alpha=0.7)
    else:
        for rows_of_label, shade in coloring.scatter(ax, across, points[-1]):
            if ellipses and len(rows_of_label) > 2:
                ax.add_patch(_ellipse(points[:, rows_of_label], level, shade))
    if len(chosen) == 2:
        angles = np.linspace(0, 2 * np.pi, 200)
        ax.plot(radii[0] * np.cos(angles), radii[1] * np.sin(angles), label=limit, **GUIDE)
    else:
        ax.axhline(radii[0], label=limit, **GUIDE)
        ax.axhline(-radii[0], **GUIDE)
    ax.set(xlabel=titles[0] if len(chosen) == 2 else "Row", ylabel=titles[-1])
    ax.locator_params(nbins=5)
    legend_outside(ax)
    return ax
