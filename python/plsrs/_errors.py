"""Warnings and errors."""

import inspect
import warnings
from collections.abc import Mapping, Sequence


class RankWarning(UserWarning):
    """The data support fewer components than were asked for."""


class AccuracyWarning(UserWarning):
    """A method has lost accuracy on these data."""


class MissingDataWarning(UserWarning):
    """Some rows or columns could not be used, or have no result."""


class TooLargeError(MemoryError, ValueError):
    """The work would not fit in memory, and was refused before it began."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("plsrs."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_accuracy(what: str) -> None:
    warn(
        f"{what} have lost accuracy: these data are too ill-conditioned for the method. Use fewer "
        "components. Cross-products and kernels square the condition number; a linear model on X "
        "itself with algorithm='auto' does not",
        AccuracyWarning,
    )


def some(items: Sequence[object], most: int = 5) -> str:
    """The first few items, for a message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(repr, items[:most])) + rest


def recorded_choice(choices: Mapping[str, int], rule: str) -> int:
    """The size that a result records for a rule, which may be newer than the result."""
    if rule not in choices:
        raise ValueError(f"this result is from a release without {rule!r}; compute it again")
    return choices[rule]
