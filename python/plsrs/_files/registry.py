"""The classes that a file may name, and the estimator of each kind of model."""

from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# These names, and those of each class's arguments, are part of the file format.
CLASSES: dict[str, type] = {}
# By the name that the core has for the kind.
KINDS: dict[str, type[Any]] = {}


def saved(cls: Class) -> Class:
    """Let files hold instances of a class, as the arguments that build them."""
    CLASSES[cls.__name__] = cls
    return cls


def estimator_of(kind: str) -> Callable[[Class], Class]:
    """The same, for the class that stands for a kind of the core, as in a file from Rust."""

    def register(cls: Class) -> Class:
        KINDS[kind] = cls
        return saved(cls)

    return register


def saved_class(value: object) -> type:
    """The nearest class of a value that a file can name. A user's subclass is saved as that."""
    return next(cls for cls in type(value).__mro__ if cls in CLASSES.values())
