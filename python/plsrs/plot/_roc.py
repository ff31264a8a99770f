"""The ROC curves of a classifier."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import auc, roc_curve

from .._binding import Array
from .._errors import some
from .._inputs import arrays, labels, options
from .._inputs.types import Label, MatrixLike
from .._validation.cross_validation import CVResult
from .._validation.nested import NestedResult
from ._common import GUIDE, SQUARE, as_label, axes, legend, legend_outside, told_apart
from ._sources import Fitted, check_row_order, classifier_of, rows_for, validated_of

# The most curves whose legend fits under them, and the most letters of a class in it.
_MOST_INSIDE, _MOST_LETTERS = 6, 28


def _probabilities(
    model: object, X: MatrixLike | None, n_components: int | None
) -> tuple[Array, NDArray[Label], str]:
    """The probabilities (m, classes), the classes, and what sort of rows these are."""
    if n_components is not None and not isinstance(model, CVResult):
        raise ValueError("only a CVResult has a curve for each size, so drop n_components")
    if isinstance(model, CVResult | NestedResult):
        if X is not None:
            raise ValueError("a result has its own held-out predictions, so pass None as X")
        if model.classes is None:
            raise ValueError("this result is of a regression; to classify, use PLSDA")
        if model.probabilities is None:
            raise ValueError(
                "the result has no probabilities; pass one from cross_validate with "
                "keep_predictions=True, or from nested_cross_validate for a search"
            )
        if isinstance(model, NestedResult):
            return model.probabilities, model.classes, "Nested cross-validation"
        size = model.best() if n_components is None else n_components
        if options.integer("n_components", size) >= len(model.press):
            raise ValueError(f"n_components must be at most {len(model.press) - 1}, got {size}")
        title = f"Cross-validation, {size} component{'s' * (size != 1)}"
        return model.probabilities[size], model.classes, title
    if (classifier := classifier_of(model)) is None:
        raise TypeError(f"this plot takes a PLSDA or its result, got {type(model).__name__}")
    if X is not None:
        return classifier.predict_proba(rows_for(model, X)), classifier.classes_, ""
    if (validated := validated_of(model)) and validated.held_out_.probabilities is not None:
        return validated.held_out_.probabilities, classifier.classes_, "Cross-validation"
    raise ValueError("pass new rows as X, or the result of nested_cross_validate as the model")


def _log_odds(probabilities: Array, index: int) -> Array:
    """Of one class against the rest. They keep the order of probabilities that round to 1."""
    sides = probabilities[:, index], np.delete(probabilities, index, axis=1).sum(axis=1)
    own, others = np.log(np.maximum(sides, np.finfo(float).smallest_subnormal))
    return np.asarray(own - others)


def roc(
    model: Fitted | CVResult | NestedResult,
    X: MatrixLike | None,
    y: ArrayLike,
    ax: Axes | None = None,
    *,
    n_components: int | None = None,
    sample_weight: ArrayLike | None = None,
) -> Axes:
    """The ROC curve of each class against the rest, with the area under it.

    Two classes have one curve, that of the second. A class that y lacks has none.

    Parameters
    ----------
    model : fitted classifier, CVResult or NestedResult
        A `PLSDA`, or a `PLSCV`, `Validated` or pipeline that holds one. For held-out rows, pass a
        `NestedResult`, a `CVResult` that kept its predictions, or a `Validated`.
    X : array-like of shape (m, p) or None
        Rows that the classifier was not fitted on, before any steps of a pipeline. None for
        held-out rows, of which those that were never held out are left out.
    y : array-like of shape (m,)
        The true classes.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    n_components : int or None, default=None
        The size to show of a `CVResult`. None is that of the least error.
    sample_weight : array-like of shape (m,), default=None
        The weight of each row in the curves.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import plsrs
    >>> from sklearn.datasets import load_wine
    >>> X, y = load_wine(return_X_y=True)
    >>> result = plsrs.cross_validate(plsrs.PLSDA(), X, y, keep_predictions=True)
    >>> ax = plsrs.plot.roc(result, None, y)
    """
    check_row_order(model, X, y=y, sample_weight=sample_weight)
    probabilities, classes, title = _probabilities(model, X, n_components)
    given, rows = labels.of_classes(y).astype(object), len(probabilities)
    weights = np.ones(rows) if sample_weight is None else arrays.vector(sample_weight, "weights")
    if len(given) != rows:
        raise ValueError(f"y has {len(given)} labels for {rows} rows")
    if len(weights) != rows or not np.all(np.isfinite(weights) & (weights >= 0)):
        raise ValueError(f"sample_weight must have a weight of 0 or more for each of {rows} rows")
    kept = (weights > 0) & ~np.isnan(probabilities[:, 0])
    members = given[kept, np.newaxis] == classes.astype(object)
    if unknown := list(dict.fromkeys(given[kept][~members.any(axis=1)])):
        raise ValueError(f"y has classes that the fit did not see ({some(unknown)})")
    present = np.flatnonzero(members.any(axis=0))
    if len(present) < 2:
        raise ValueError("a ROC curve needs rows of at least two classes")
    ax, shown = axes(ax, SQUARE), present[1:] if len(classes) == 2 else present
    names = told_apart(list(map(str, classes)), _MOST_LETTERS)
    for index in shown:
        odds = _log_odds(probabilities[kept], index)
        false, true, _ = roc_curve(members[:, index], odds, sample_weight=weights[kept])
        ax.plot(false, true, label=as_label(f"{names[index]}: AUC {auc(false, true):.3f}"))
    ax.plot([0, 1], [0, 1], **GUIDE)
    ax.set(xlabel="1 − specificity", ylabel="Sensitivity", title=title, aspect="equal")
    if len(shown) > _MOST_INSIDE:
        legend_outside(ax, beside=True)
    else:
        legend(ax, loc="lower right", fontsize="small")
    return ax
