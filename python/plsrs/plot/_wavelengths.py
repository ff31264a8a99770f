"""The wavelengths in column names, and the bands that are missing among wavelengths."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._binding import Array
from .._inputs.types import Label

# Beside anything but these, a whole number is an ID, as that of a gene.
_UNITS = {"", "nm", "um", "µm", "μm", "cm", "cm⁻¹", "ppm", "mz", "m/z", "hz", "ev", "kev", "x"}
_UNITS |= {"wl", "wn", "wavelength", "wavenumber"}
_NUMBER = r"\d+(?:\.\d+)?(?:[eE][-+]\d+)?"
# A step is compared with this many on each side, and this many smooth steps in a row are a grid.
_NEARBY, _SMOOTH_RUN = 20, 5
# How many times the usual step makes a gap, on a regular axis and on a ragged one.
_GAP_IF_REGULAR, _GAP_IF_RAGGED = 1.4, 3.5


def _numbers_in(names: list[str], number: str) -> tuple[Array, str] | None:
    """The numbers in names that differ in nothing else, and the rest of those names."""
    parts = [re.fullmatch(rf"(\D*?)({number})(\D*)", name) for name in names]
    found = [part for part in parts if part]
    if not found or len(found) < len(parts) or len({part.group(1, 3) for part in found}) > 1:
        return None
    return np.array([float(part[2]) for part in found]), (found[0][1] + found[0][3]).strip(" _-.")


def wavelengths_in(labels: list[Label]) -> tuple[Array, str] | None:
    """The steadily rising or falling numbers in names such as -0.5, "nm1100" or "1100 nm".

    Beside nm or cm⁻¹, distinct numbers may come in any order.
    """
    names = [re.sub(r"cm\^?-1$", "cm⁻¹", str(label)) for label in labels]
    # A dash after a letter is a hyphen, as in "nm-1100", unless only some names have it.
    found = _numbers_in(names, rf"(?:(?<!\w)-)?{_NUMBER}") or _numbers_in(names, f"-?{_NUMBER}")
    if found is None:
        return None
    values, unit = found
    if unit.lower() not in _UNITS and np.all(values == np.round(values)):
        return None
    steady = abs(np.sign(np.diff(values)).sum()) == len(values) - 1
    steady |= unit in ("nm", "cm⁻¹") and len(set(values)) == len(values)
    bare = "Wavelength" if values.min() > 0 else "Feature"
    titles = {"": bare, "nm": "Wavelength (nm)", "cm⁻¹": "Wavenumber (cm⁻¹)"}
    return (values, titles.get(unit, f"Feature ({unit})")) if steady else None


def column_numbers_in(labels: list[Label]) -> list[int] | None:
    """Those in names such as "x17", which stand for the chosen columns of an array."""
    if not labels or not all(re.fullmatch(r"x(0|[1-9]\d{0,8})", str(name)) for name in labels):
        return None
    numbers = [int(str(name)[1:]) for name in labels]
    return numbers if len(numbers) > 1 and np.diff(numbers).min() == 1 else None


def gaps(places: Array) -> NDArray[np.bool_]:
    """Whether a band is missing after each but the last of sorted places.

    A gap is a step that is much longer than others nearby. Steps that are equal or change smoothly
    are none, so an axis may be converted from other units, or have a coarser part.
    """
    every = np.abs(np.diff(places))
    found, steps = np.zeros(len(every), bool), every[every > 0]
    if len(steps) < 2:
        return found
    smooth = _smooth(steps)
    # The spacing to expect is that of a grid close by, or else the finest step nearby.
    usual = np.maximum(
        _around(steps * smooth, _SMOOTH_RUN).max(axis=1), _around(steps, _NEARBY).min(axis=1)
    )
    ratios = steps / usual
    # On a regular axis, the steps that stand out are multiples of that.
    is_ragged = np.mean(~smooth & (ratios > 1.15) & (ratios < 1.75)) > 0.05
    least = _GAP_IF_RAGGED if is_ragged else _GAP_IF_REGULAR
    found[every > 0] = ~smooth & (steps - _rounding(places) > least * usual)
    return found


def _around(values: Array, reach: int) -> Array:
    """Each value with `reach` neighbours on each side: (n, 2 reach + 1)."""
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def _smooth(steps: Array) -> NDArray[np.bool_]:
    """Whether each step is in a run that grows by a steady amount or a steady factor."""
    run = min(_SMOOTH_RUN, len(steps))
    if run < 3:
        return np.zeros(len(steps), bool)
    bends = np.minimum(np.abs(np.diff(steps, 2)) / steps[1:-1], np.abs(np.diff(np.log(steps), 2)))
    starts = sliding_window_view(bends < 0.15, run - 2).all(axis=1)
    return np.asarray(np.convolve(starts, np.ones(run)) > 0)


def _rounding(places: Array) -> float:
    """The unit of the last decimal, by which rounding can make equal steps differ."""
    for unit in 10.0 ** -np.arange(5):
        if np.allclose(places / unit, np.round(places / unit), rtol=0, atol=1e-3):
            return float(unit)
    return 0.0
