"""Follows the names and numbers of columns through steps, most of which return a bare array."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._inputs.schema import Schema
from .._inputs.types import Label
from ..preprocess._base import Step


@dataclass(frozen=True)
class Columns:
    """Features, each with its column number in the X that it came from."""

    positions: list[int]
    names: list[Label] | None = None

    @classmethod
    def of(cls, schema: Schema) -> "Columns":
        return cls(schema.positions or list(range(schema.n_features)), schema.features)

    def __len__(self) -> int:
        return len(self.positions)

    def labels(self) -> list[Label]:
        return self.names or [f"x{j}" for j in self.positions]

    def take(self, chosen: Sequence[int]) -> "Columns":
        names = self.names and [self.names[j] for j in chosen]
        return Columns([self.positions[j] for j in chosen], names)


def as_seen_by(step: Any, arriving: Columns | None) -> Columns | None:
    """The columns that were followed this far, unless the step knows others."""
    if isinstance(schema := getattr(step, "_schema", None), Schema):
        own = Columns.of(schema)
    elif hasattr(step, "n_features_in_"):
        names = getattr(step, "feature_names_in_", None)
        own = Columns(list(range(step.n_features_in_)), None if names is None else list(names))
    else:
        return arriving
    if arriving is None or len(arriving) != len(own):
        return own
    return arriving if own.names in (None, arriving.labels()) else own


def leaving(step: Any, columns: Columns) -> Columns | None:
    """None if the step does not say what it makes of them."""
    if hasattr(step, "get_support"):
        return columns.take(step.get_support(indices=True))
    if isinstance(step, Step):
        return columns
    try:
        made = [str(name) for name in step.get_feature_names_out()]
    except (AttributeError, TypeError, ValueError):
        return None
    given = getattr(step, "feature_names_in_", [f"x{j}" for j in range(len(columns))])
    places = {name: j for j, name in enumerate(given)}
    # A ColumnTransformer puts the name of its own step first.
    kept = [places.get(name, places.get(name.partition("__")[2], -1)) for name in made]
    if -1 not in kept and len(set(kept)) == len(kept):
        return columns.take(kept)
    if not hasattr(step, "feature_names_in_"):
        # Names such as "x0 x1" must be made of those that the columns had before.
        try:
            made = list(step.get_feature_names_out([str(name) for name in columns.labels()]))
        except (TypeError, ValueError):
            return None
    return Columns(list(range(len(made))), list(made))


def names_after(steps: Sequence[Any], model: Any, schema: Schema) -> list[Label] | None:
    """The names of the columns that reach a fitted model, given the schema of the raw X.

    Columns without names are "x7" and so on, by their place in the raw X. The result is None if
    they are all still in that place, or if a step does not say what it makes of them.
    """
    columns: Columns | None = Columns.of(schema)
    for step in steps:
        columns = as_seen_by(step, columns)
        columns = columns and leaving(step, columns)
    columns = as_seen_by(model, columns)
    if not columns or columns == Columns(list(range(len(columns)))):
        return None
    return columns.labels()
