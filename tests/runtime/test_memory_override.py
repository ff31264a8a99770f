"""`PLSRS_MEMORY_GB` stands in for the memory that the system reports."""

import pytest

import plsrs
from oracles import regression

X, y = regression(6000, 2)


def dense_jacobian():
    """It takes 0.29 GB, which is enough to be checked."""
    return plsrs.jacobian(plsrs.PLS(1), X, y, of="fitted").toarray()


def test_the_stated_amount_decides(monkeypatch):
    monkeypatch.setenv("PLSRS_MEMORY_GB", "0.1")
    with pytest.raises(plsrs.TooLargeError, match=r"0\.100 GB are available") as caught:
        dense_jacobian()
    # Raising the amount can get the process killed, so it is no advice for everyone.
    assert "PLSRS_MEMORY_GB" not in str(caught.value)
    monkeypatch.setenv("PLSRS_MEMORY_GB", "inf")
    assert dense_jacobian().shape == (6000, 6000)


def test_an_unreadable_amount_is_an_error(monkeypatch):
    monkeypatch.setenv("PLSRS_MEMORY_GB", "8GB")
    with pytest.raises(ValueError, match="PLSRS_MEMORY_GB must be a positive number"):
        dense_jacobian()
