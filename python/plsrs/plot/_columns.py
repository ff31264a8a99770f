"""Which columns of X reach a model, and what they are called."""

from .._pipelines.columns import Columns, as_seen_by, leaving
from ._sources import layers, steps_of


def columns_of(source: object, end: object = None) -> Columns:
    """Those that reach the innermost model, or the step `end`.

    Most steps return a bare array, so names and column numbers are followed through them.
    """
    columns = None
    for layer in layers(source):
        steps = steps_of(layer)
        if not steps:
            columns = as_seen_by(layer, columns)
        for step in steps:
            columns = as_seen_by(step, columns)
            if step is end and columns is not None:
                return columns
            columns = columns and leaving(step, columns)
    assert columns is not None
    return columns
