import re
import sys
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

from forced_routes import force_route  # noqa: F401

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The recorded pickles hold arrays of NumPy 2, under module names that NumPy 1.24 lacks.
if not find_spec("numpy._core"):
    for name in ("multiarray", "numeric"):
        sys.modules[f"numpy._core.{name}"] = import_module(f"numpy.core.{name}")

# Polars has no build for free-threaded Python.
if sysconfig.get_config_var("Py_GIL_DISABLED") and not find_spec("polars"):
    files = Path(__file__).parent.glob("*/test_*.py")
    lacking = re.compile("^import polars", re.MULTILINE)
    collect_ignore = [str(path) for path in files if lacking.search(path.read_text("utf-8"))]


@pytest.fixture
def decimals(monkeypatch):
    """Keeps the oracle `extended` precise where a long double is a double."""
    monkeypatch.setattr("extended.MOST_DECIMALS", 5000)
