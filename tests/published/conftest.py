"""Published data and results, which may not be shipped. `PLSRS_TEST_DATA` names their folder."""

import json
import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def folder():
    path = Path(os.environ.get("PLSRS_TEST_DATA", Path(__file__).parents[3] / "shared"))
    if not path.is_dir():
        pytest.skip("the published data are absent; set PLSRS_TEST_DATA to their folder")
    return path


@pytest.fixture(scope="session")
def data(folder):
    def read(name, responses=1):
        table = np.genfromtxt(folder / "data" / f"{name}.csv", delimiter=",", skip_header=1)
        return table[:, responses:], table[:, 0] if responses == 1 else table[:, :responses]

    return read


@pytest.fixture(scope="session")
def reference(folder):
    return lambda name: json.loads((folder / "reference" / f"{name}.json").read_text("utf-8"))
