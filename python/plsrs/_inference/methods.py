"""The `method` and `steps` of a derivative."""

from typing import Literal, TypeAlias, get_args

from .._binding import Method
from .._errors import AccuracyWarning, warn
from .._inputs import options

MethodOption: TypeAlias = Literal["auto"] | Method


def resolve(method: MethodOption, steps: int | None) -> tuple[Method, int | None]:
    method = options.choice("method", method, ("auto", *get_args(Method)))
    if steps is None:
        return "spectral" if method == "auto" else method, None
    if method not in ("auto", "golub_kahan"):
        raise ValueError(f"steps={steps!r} needs method='golub_kahan', got method={method!r}")
    return "golub_kahan", options.integer("steps", steps, least=1)


def warn_of_loss(method: str, where: str) -> None:
    message = f"method={method!r} has lost its accuracy {where}, and gives NaN"
    warn(f"{message}; use method='spectral'", AccuracyWarning)
