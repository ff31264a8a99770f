"""Names beside points, kept clear of each other."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from .._binding import Array
from .._inputs.types import Label
from ._common import PLAIN

# The distance between a point and its name, and the margin around a name, in points.
_GAP, _MARGIN = 4, 1
# The search for points that have room for a name ends after this many.
_MOST_TRIED = 1000


class _Names(Artist):
    """Holds the names, and moves them at each draw if a new layout or scale made them collide."""

    def __init__(self, ax: Axes, points: Array) -> None:
        super().__init__()
        self._ax, self._points = ax, points
        self.texts: list[Annotation] = []
        # The names that have lost their room. Their texts are empty until they find some again.
        self._waiting: dict[Annotation, str] = {}
        self.set_in_layout(False)

    def place(self, text: Annotation, taken: list[Bbox], renderer: RendererBase | None) -> bool:
        """Move it to the free corner that hides the fewest points, and add that to `taken`."""
        frame, pixels = self._ax.bbox, self._ax.figure.dpi / 72
        x, y = self._ax.transData.transform(text.xy)
        width, height = Text.get_window_extent(text, renderer).size
        inward, free = -1 if x > frame.intervalx.mean() else 1, []
        for side, up in product((inward, -inward), (1, -1)):
            near, far = x + side * _GAP * pixels, x + side * (_GAP * pixels + width)
            box = Bbox.from_extents(min(near, far), y, max(near, far), y + height)
            box = box.translated(0, min(up, 0) * height)
            if (side == inward or frame.containsx(far)) and not any(map(box.overlaps, taken)):
                free.append((side, up, box))
        if not free:
            return False
        places = self._ax.transData.transform(self._points)
        side, up, box = min(free, key=lambda own: own[2].padded(2 * pixels).count_contains(places))
        text.set(ha="right" if side < 0 else "left", va="top" if up < 0 else "bottom")
        text.xyann = side * _GAP, 0
        taken.append(box.padded(_MARGIN * pixels))
        return True

    def draw(self, renderer: RendererBase) -> None:
        taken: list[Bbox] = []
        for text in self.texts:
            if text in self._waiting:
                text.set_text(self._waiting.pop(text))
            is_in_view = self._ax.bbox.contains(*self._ax.transData.transform(text.xy))
            if text.axes is None or not text.get_visible() or not is_in_view:
                continue
            box = text.get_window_extent(renderer)
            if not any(map(box.overlaps, taken)):
                taken.append(box)
            elif not self.place(text, taken, renderer):
                self._waiting[text] = text.get_text()
                text.set_text("")


def name_points(
    ax: Axes, points: Array, names: Sequence[Label], order: Sequence[int], most: int
) -> None:
    """Write up to `most` names beside their points (2, p), in this order, where they have room."""
    ax.autoscale_view()
    ax.apply_aspect()
    is_drawn = np.isfinite(points[0]) & np.isfinite(points[1])
    placed, taken = _Names(ax, points.T[is_drawn]), list[Bbox]()
    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small", "in_layout": False}
    # Of points on the same few pixels, only the first can be told by a name.
    cells, tried = np.floor(ax.transData.transform(points.T) / _GAP), set[tuple[float, ...]]()
    for j in order:
        if len(taken) == most or len(tried) == _MOST_TRIED:
            break
        if not is_drawn[j] or tuple(cells[j]) in tried:
            continue
        tried.add(tuple(cells[j]))
        text = ax.annotate(str(names[j]), tuple(points[:, j]), (_GAP, 0), **style, **PLAIN)
        if placed.place(text, taken, None):
            placed.texts.append(text)
        else:
            text.remove()
    ax.add_artist(placed)
