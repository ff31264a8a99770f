"""The classes that a file may name, and the estimator of each kind of model."""

from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# These names, and those of each class's arguments, are part of the file format.
CLASSES: dict[str, type] = {}
# The estimator class of each kind of model, by the core's name for the kind.
KINDS: dict[str, type[Any]] = {}


def saved(cls: Class) -> Class:
    """Let files hold instances of a class, as the arguments that build them."""
    CLASSES[cls.__name__] = cls
    return cls


def estimator_of(kind: str) -> Callable[[Class], Class]:
    """Register a class for saving, and as the estimator of one of the core's kinds of model."""

    def register(cls: Class) -> Class:
        KINDS[kind] = cls
        return saved(cls)

    return register


def saved_class(value: object) -> type:
    """The nearest class in a value's MRO that a file can name. A user's subclass is saved as it."""
    return next(cls for cls in type(value).__mro__ if cls in CLASSES.values())
