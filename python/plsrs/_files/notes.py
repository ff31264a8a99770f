"""The package's own note in a model file; `docs/format.md` describes it."""

import json
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

from .. import _plsrs_native as native
from .._binding import Array
from .encoding import Codec

Core: TypeAlias = native.Model | native.Projection
FilePath: TypeAlias = str | os.PathLike[str]


def write(path: FilePath, core: Core | native.Subset, state: Mapping[str, object]) -> None:
    codec = Codec({})
    note = json.dumps(codec.encode(state))
    try:
        decode(note, codec.arrays)
    except (ValueError, TypeError) as error:
        raise ValueError(f"the parameters could not be read back from a file: {error}") from None
    native.save(os.fspath(path), core, note, codec.arrays)


def decode(note: str, arrays: dict[str, Array]) -> dict[str, Any]:
    """The `state` that `write` stored in a note."""
    return dict(Codec(arrays).decode(json.loads(note)))
