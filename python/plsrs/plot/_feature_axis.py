"""An axis of features: their names, or the wavelengths in those."""

import re

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._binding import Array
from .._inputs import arrays
from .._inputs.schema import Schema
from .._inputs.types import Label
from ._common import PLAIN

# Up to this many features are drawn one by one. More are a spectrum.
FEW = 30
# Beside anything but these, a whole number is an ID, as that of a gene.
_UNITS = {"", "nm", "um", "µm", "μm", "cm", "cm⁻¹", "ppm", "mz", "m/z", "hz", "ev", "kev", "x"}
_UNITS |= {"wl", "wn", "wavelength", "wavenumber"}
_NUMBER = r"\d+(?:\.\d+)?(?:[eE][-+]\d+)?"


def _numbers_in(names: list[str], number: str) -> tuple[Array, str] | None:
    """The numbers in names that differ in nothing else, and the rest of those names."""
    parts = [re.fullmatch(rf"(\D*?)({number})(\D*)", name) for name in names]
    found = [part for part in parts if part]
    if not found or len(found) < len(parts) or len({part.group(1, 3) for part in found}) > 1:
        return None
    return np.array([float(part[2]) for part in found]), (found[0][1] + found[0][3]).strip(" _-.")


def _wavelengths(labels: list[Label]) -> tuple[Array, str] | None:
    """The steadily rising or falling numbers in names such as -0.5, "nm1100" or "1100 nm"."""
    names = [re.sub(r"cm\^?-1$", "cm⁻¹", str(label)) for label in labels]
    # A dash after a letter is a hyphen, as in "nm-1100", unless only some names have it.
    found = _numbers_in(names, rf"(?:(?<!\w)-)?{_NUMBER}") or _numbers_in(names, f"-?{_NUMBER}")
    if found is None:
        return None
    values, unit = found
    if unit.lower() not in _UNITS and np.all(values == np.round(values)):
        return None
    steady = abs(np.sign(np.diff(values)).sum()) == len(values) - 1
    bare = "Wavelength" if values.min() > 0 else "Feature"
    titles = {"": bare, "nm": "Wavelength (nm)", "cm⁻¹": "Wavenumber (cm⁻¹)"}
    return (values, titles.get(unit, f"Feature ({unit})")) if steady else None


def feature_axis(schema: Schema, ax: Axes, wavelengths: ArrayLike | None) -> tuple[Array, bool]:
    """Labels the x axis. Returns each feature's place, and whether to draw a spectrum."""
    places = np.arange(schema.n_features, dtype=float)
    if wavelengths is not None:
        given = arrays.vector(wavelengths, "wavelengths")
        if len(given) != len(places):
            raise ValueError(f"wavelengths has {len(given)} entries for {len(places)} features")
        ax.set_xlabel("Wavelength")
        return given, True
    if len(places) > FEW and (named := _wavelengths(schema.features or [])):
        ax.set_xlabel(named[1], **PLAIN)
        return named[0], True
    ax.set_xlabel("Feature")
    if len(places) <= FEW or schema.features:
        step = 1 if len(places) <= FEW else len(places) // 12
        labels = [str(label) for label in schema.feature_labels()[::step]]
        ax.set_xticks(
            places[::step], labels, rotation=45, ha="right", rotation_mode="anchor", **PLAIN
        )
    return places, len(places) > FEW
