"""Blocks of columns, as users give them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from .._errors import some
from . import options
from .schema import Schema
from .types import Integer, Label

Blocks: TypeAlias = Iterable[Integer] | Mapping[Label, Any] | None


def resolve(blocks: Blocks, schema: Schema) -> list[int] | list[list[int]] | None:
    """The blocks' widths, or each block's column positions. The core checks the widths."""
    if blocks is None:
        return None
    if isinstance(blocks, Mapping):
        named = _Names(schema)
        columns = {name: named.positions(name, members) for name, members in blocks.items()}
        _require_partition(columns, schema)
        return list(columns.values())
    if isinstance(blocks, str) or not hasattr(blocks, "__len__"):
        raise TypeError(
            "blocks must be the widths of consecutive blocks, or a dict from each block's name to "
            f"its columns; got {blocks!r}"
        )
    return [options.integer("each width in blocks", width) for width in blocks]


class _Names:
    """Finds columns by name or by position. A whole number is always a position."""

    def __init__(self, schema: Schema) -> None:
        self.width = schema.n_features
        self.places: dict[Label, list[int]] = {}
        for place, label in enumerate(schema.features or []):
            self.places.setdefault(label, []).append(place)

    def positions(self, block: Label, members: Any) -> list[int]:
        if isinstance(members, slice):
            if not all(end is None or _is_position(end) for end in (members.start, members.stop)):
                raise ValueError(f"block {block!r} is {members!r}, but a slice takes positions")
            return list(range(self.width)[members])
        is_one_name = isinstance(members, tuple) and str(members) in self.places
        if is_one_name or isinstance(members, str) or not isinstance(members, Iterable):
            members = [members]
        found = [(member, self._find(member)) for member in members]
        if unknown := [member for member, places in found if not places]:
            known = "names or positions" if self.places else "positions, since X has no names"
            raise ValueError(
                f"block {block!r} has unknown columns ({some(unknown)}); give {known}, from 0 to "
                f"{self.width - 1}. A whole number is always a position, and a mask is not taken"
            )
        return [place for _, places in found for place in places]

    def _find(self, member: Any) -> list[int]:
        if _is_position(member):
            return [int(member)] if 0 <= int(member) < self.width else []
        if isinstance(member, bool | np.bool_) or not member.__hash__:
            return []
        if isinstance(member, np.datetime64):
            member = member.astype("datetime64[us]").item()
        # A schema stores names that are neither text nor numbers, such as tuples and dates, as
        # text.
        return self.places.get(member) or self.places.get(str(member), [])


def _is_position(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _require_partition(columns: dict[Label, list[int]], schema: Schema) -> None:
    if empty := [name for name, members in columns.items() if not members]:
        raise ValueError(f"some blocks are empty ({some(empty)}); give each a column")
    counts = Counter(place for members in columns.values() for place in members)
    labels = schema.features or range(schema.n_features)
    if shared := [labels[place] for place, count in counts.items() if count > 1]:
        raise ValueError(f"the blocks overlap: some columns are given twice ({some(shared)})")
    if left := [label for place, label in enumerate(labels) if place not in counts]:
        raise ValueError(
            f"some columns are in no block ({some(left)}); add them to one, or drop them from X"
        )
