"""The threads and the progress bar of one call into the core."""

import sys
import time
from typing import Any

from . import _threads
from ._binding import Control
from ._inputs.types import Progress

# Work shorter than this, in seconds, shows no bar.
_DELAY = 2.0


def _is_watched() -> bool:
    """Whether a person sees standard error: a terminal or a notebook, and not a pipe."""
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "google.colab", "marimo"))
    return in_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


class Run:
    """A context that yields a native call's `run` argument: its threads and progress callback."""

    def __init__(self, n_threads: int | None, label: str, progress: Progress = "auto") -> None:
        if not (isinstance(progress, bool) or (isinstance(progress, str) and progress == "auto")):
            raise ValueError(f"progress must be 'auto', True or False; got {progress!r}")
        self._threads = _threads.count(n_threads)
        self._label = label
        self._progress = progress
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Control:
        if self._progress is True:
            self._open()
        return self._threads, self._report if self._progress else None

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._bar is not None:
            if failure is None:
                self._bar.update(1 - self._bar.n)
            self._bar.close()

    def _open(self, fraction: float = 0) -> None:
        from tqdm import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        self._bar = tqdm(total=1, initial=fraction, desc=self._label, bar_format=layout, miniters=0)

    def _report(self, fraction: float) -> None:
        if self._bar is not None:
            self._bar.update(min(fraction, 0.999) - self._bar.n)
        elif time.monotonic() - self._start > _DELAY and _is_watched():
            self._open(min(fraction, 0.999))
