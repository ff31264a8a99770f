import os
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from distributed import Client, LocalCluster

import plsrs
from oracles import assert_close, randn, regression
from plsrs import PLS, PenalizedPLS

X, Y = regression(103, 6, 2)
y = Y[:, 0]


def assert_same_as_in_memory(model, lazy, held, **weights):
    found = plsrs.dask.cross_validate(model, *lazy, cv=7, **weights)
    expected = plsrs.cross_validate(model, *held, cv=7, **weights)
    for name in ("press", "rmse", "q2", "fold_mse"):
        assert_close(getattr(found, name), getattr(expected, name))
    assert all(found.best(rule) == expected.best(rule) for rule in ("min", "one_se", "one_sigma"))
    coef = plsrs.dask.fit(model, *lazy, **weights).coef_
    assert_close(coef, model.fit(*held, **weights).coef_)


@pytest.mark.parametrize("model", [PLS(4), PenalizedPLS(4, fit_intercept=False)])
@pytest.mark.parametrize("target", [y, Y])
@pytest.mark.parametrize("weights", [None, np.arange(103) % 3 / 5])
def test_uneven_empty_and_column_split_chunks(model, target, weights):
    lazy = da.from_array(X, ((1, 0, 60, 2, 0, 40), (2, 4))), da.from_array(target, 17)
    assert_same_as_in_memory(model, lazy, (X, target), sample_weight=weights)


def test_unknown_chunk_lengths():
    lazy, keep = da.from_array(X, (20, 3)), X[:, 0] > np.median(X[:, 0])
    assert_same_as_in_memory(PLS(3), (lazy[da.from_array(keep, 20)], y[keep]), (X[keep], y[keep]))


def test_data_frames():
    frame = dd.from_pandas(pd.DataFrame(np.c_[X, y], columns=[*"abcdef", "y"]), npartitions=5)
    frame = frame[~frame["y"].isin(list(y[:30]))]
    lazy = frame[list("abcdef")], frame["y"].repartition(npartitions=2)
    assert_same_as_in_memory(PLS(3), lazy, (X[30:], y[30:]))
    assert list(plsrs.dask.fit(PLS(), *lazy).feature_names_in_) == list("abcdef")


def test_masked_and_sparse_blocks_split_by_column():
    sparse = da.from_array(X, (40, 2)).map_blocks(scipy.sparse.csr_array)
    assert_close(plsrs.dask.fit(PLS(), sparse, y).coef_, PLS().fit(X, y).coef_)
    with pytest.raises(ValueError, match="NaN"):
        plsrs.dask.fit(PLS(), da.ma.masked_greater(da.from_array(X, (40, 2)), 2), y)


def test_each_chunk_is_read_once():
    reads = []

    def read(block):
        reads.append(len(block))
        return block

    both = da.from_array(np.c_[X, y], (25, 7)).map_blocks(read, meta=np.empty((0, 0)))
    plsrs.dask.cross_validate(PLS(3), both[:, :6], both[:, 6])
    assert sum(reads) == 103


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PLS(), da.zeros((100, 10**6)), da.zeros(100)), "too wide.*p × p"),
        ((PLS(), da.from_array(X), y[1:]), "103 rows but y has 102"),
        (
            (PLS(), da.from_array(np.where(X[57, 2] == X, np.nan, X), 50), y),
            "from 50.*row 7, column 2",
        ),
        ((plsrs.KernelPLS(), da.from_array(X), y), "PLS or PenalizedPLS"),
        ((PLS(), X, y), "must be a Dask"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plsrs.dask.fit(*arguments)


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker(tmp_path):
    def die_once(block, marker, block_id=None):
        if block_id[0] == 7 and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return block

    marker = tmp_path / "died"
    lazy = da.from_array(X, (10, 6)).map_blocks(die_once, str(marker), meta=np.empty((0, 0)))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    quiet = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(**options, **quiet) as cluster,
        Client(cluster),
    ):
        assert_same_as_in_memory(PLS(4), (lazy, da.from_array(y, 30)), (X, y))
    assert marker.exists()


@pytest.mark.parametrize("kind", [scipy.sparse.coo_matrix, scipy.sparse.bsr_array])
def test_sparse_blocks_that_cannot_be_sliced(kind):
    assert_same_as_in_memory(PLS(), (da.from_array(X, (40, 6)).map_blocks(kind), y), (X, y))


def test_a_frame_is_read_once_and_only_the_columns_that_are_used():
    frame, reads = pd.DataFrame(np.c_[X, y], columns=[*"abcdef", "y"]), []

    def read(start, columns=None):
        reads.append(sorted(columns or frame.columns))
        return frame[start : start + 60][columns or frame.columns]

    lazy = dd.from_map(read, [0, 60], meta=frame[:0])
    with dask.config.set(scheduler="sync"):
        model = plsrs.dask.fit(PLS(), lazy[["a", "b"]], lazy["y"])
    assert_close(model.coef_, PLS().fit(X[:, :2], y).coef_)
    # Two partitions, each read to count its rows and then for its statistics.
    assert reads == [["a", "b", "y"]] * 4


def test_dask_knows_the_size_of_statistics():
    size = dask.sizeof.sizeof(plsrs.CrossProducts().update(np.eye(200), np.arange(200)))
    assert size == pytest.approx(8 * 201**2, rel=0.05)


@pytest.mark.parametrize("detach", ["values", "compute", "persist"])
def test_a_response_from_another_run_of_a_shuffle_warns(detach):
    table = pd.DataFrame(randn(200, 2), columns=["a", "b"]).assign(key=np.arange(200) % 5)
    with dask.config.set(scheduler="sync"):
        frame = dd.from_pandas(table.assign(y=table.a + 2 * table.b), 4).set_index("key")
        apart = frame["y"].values if detach == "values" else getattr(frame["y"], detach)()
        with pytest.warns(UserWarning, match="one run of a shuffle"):
            plsrs.dask.fit(plsrs.PLS(2), frame[["a", "b"]], apart)
        assert_close(plsrs.dask.fit(plsrs.PLS(2), frame[["a", "b"]], frame["y"]).coef_, [1, 2])
        joined = frame[["a", "b", "y"]].to_dask_array(lengths=True)
        assert_close(plsrs.dask.fit(plsrs.PLS(2), joined[:, :2], joined[:, 2]).coef_, [1, 2])
