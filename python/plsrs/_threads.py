"""How many threads a call may use."""

from typing import ClassVar

import threadpoolctl

from . import _plsrs_native as native
from ._inputs import options


class _Controller(threadpoolctl.LibController):
    """Lets threadpoolctl limit this library as it limits a BLAS."""

    user_api = "blas"
    internal_api = "plsrs"
    filename_prefixes = ("_plsrs_native",)
    limit: ClassVar[int | None] = None

    def get_num_threads(self) -> int:
        return count(None)

    def set_num_threads(self, num_threads: int) -> None:
        _Controller.limit = num_threads if num_threads < native.default_threads() else None

    def get_version(self) -> str:
        return native.VERSION

    def set_additional_attributes(self) -> None:
        """Do nothing: this library has no further attributes to report."""


threadpoolctl.register(_Controller)


def count(n_threads: int | None) -> int:
    """The threads for an `n_threads` argument. A number overrides every limit."""
    if n_threads is not None:
        return options.integer("n_threads", n_threads, least=1)
    return max(1, min(native.default_threads(), _Controller.limit or 1 << 30))
