"""Multiblock PLS against the block-by-block algorithm, and the ways to name blocks."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import plsrs
from oracles import assert_close, regression
from plsrs import PLS, MultiblockPLS
from plsrs.selection import IntervalSelector, UVESelector

X, y = regression(30, 9)
FRAME = pd.DataFrame(X, columns=list("abcdefghi"))


def by_blocks(blocks, y, size):
    """Block scores, super weights and explained shares (Westerhuis, Kourti and MacGregor, 1998)."""
    totals = np.array([(block**2).sum() for block in blocks])
    for _ in range(size):
        weights = [block.T @ y for block in blocks]
        own = np.array([b @ w / np.linalg.norm(w) for b, w in zip(blocks, weights, strict=True)])
        super_weight = own @ y / np.linalg.norm(own @ y)
        score = super_weight @ own / np.linalg.norm(super_weight @ own)
        yield own, super_weight, [((score @ block) ** 2).sum() for block in blocks] / totals
        blocks = [block - np.outer(score, score @ block) for block in blocks]
        y = y - score * (score @ y)


@pytest.mark.parametrize("scale", [True, "pareto", False])
@pytest.mark.parametrize("block_scale", [True, False])
def test_the_parts_of_the_blocks_equal_the_block_algorithm(block_scale, scale):
    model = MultiblockPLS(4, blocks=[2, 4, 3], block_scale=block_scale, scale=scale).fit(X, y)
    Z = (X - X.mean(0)) / X.std(0, ddof=1) ** {True: 1, "pareto": 0.5, False: 0}[scale]
    blocks = np.split(Z, [2, 6], axis=1)
    blocks = [block / (np.linalg.norm(block) / np.sqrt(29)) ** block_scale for block in blocks]
    steps = zip(*by_blocks(blocks, y - y.mean(), 4), strict=True)
    scores, weights, shares = (np.stack(own, axis=-1) for own in steps)
    for rows in (X, scipy.sparse.csr_array(X)):
        assert_close(model.block_transform(rows), scores * np.sign(model.y_loadings_))
    assert_close(model.block_importance_, weights**2)
    assert_close(model.explained_block_variance_ratio_, shares)
    new = 2 * X[:5]
    mixed = np.einsum("bmk,bk->mk", model.block_transform(new), weights)
    assert_close(mixed, model.transform(new))


def test_blocks_by_name_position_and_width_agree(tmp_path):
    named = {"$late$": list("fghi"), 7: ["a", 1], "rest": slice(2, 5)}
    model, by_width = MultiblockPLS(blocks=named).fit(FRAME, y), MultiblockPLS(blocks=[2, 3, 4])
    assert_close(model.block_importance_, by_width.fit(X, y).block_importance_[[2, 0, 1]])
    assert by_width.block_names_.tolist() == ["block0", "block1", "block2"]
    model.save(tmp_path / "model")
    assert plsrs.load(tmp_path / "model").block_names_.tolist() == ["$late$", 7, "rest"]
    steps = make_pipeline(StandardScaler().set_output(transform="pandas"), clone(model))
    for own in (model, steps):
        assert_close(
            plsrs.cross_validate(own, FRAME, y).q2, plsrs.cross_validate(by_width, X, y).q2
        )
    assert_close(MultiblockPLS().fit(X, y).coef_, PLS().fit(X, y).coef_)


def test_a_constant_block_has_no_part():
    model = MultiblockPLS(blocks=[9, 2]).fit(np.c_[X, np.ones((30, 2))], y)
    assert not model.block_importance_[1].any()
    assert not model.explained_block_variance_ratio_[1].any()
    assert not model.block_transform(np.c_[X, X[:, :2]])[1].any()
    assert_close(model.coef_[:9], PLS().fit(X, y).coef_)


@pytest.mark.parametrize("blocks", [[3, 3, 3], {"u": list("abc"), "v": range(3, 9)}, None])
@pytest.mark.parametrize("selector", [IntervalSelector(n_intervals=3), UVESelector(random_state=0)])
def test_a_selection_keeps_the_blocks_that_remain(selector, blocks):
    target = X[:, 6] + X[:, 7]
    selector = clone(selector).set_params(estimator=MultiblockPLS(blocks=blocks)).fit(FRAME, target)
    model, chosen = selector.estimator_, FRAME.loc[:, selector.support_]
    assert selector.support_[6:8].all() and len(model.block_names_) == len(model.block_importance_)
    assert model.block_names_[-1] == clone(selector.estimator).fit(FRAME, y).block_names_[-1]
    assert_close(clone(model).fit(chosen, target).coef_, model.coef_)


@pytest.mark.parametrize(
    ("blocks", "error", "message"),
    [
        ([4, 4], ValueError, "blocks have 8 columns, but X has 9"),
        ([9, 0], ValueError, "block 1 is empty"),
        ([], ValueError, "blocks have 0 columns"),
        ([10, -1], ValueError, "must be at least 0"),
        ([[0, 1], [2]], TypeError, "each width in blocks must be an integer"),
        (3, TypeError, "blocks must be the widths"),
        ({"u": list("abcde"), "v": list("efghi")}, ValueError, r"overlap.*\('e'\)"),
        ({"u": range(9), "v": []}, ValueError, r"empty \('v'\)"),
        ({"u": [*range(9), "z", 9, -1]}, ValueError, r"unknown columns \('z', 9, -1\)"),
        ({"u": range(8)}, ValueError, r"in no block \('i'\)"),
    ],
)
def test_impossible_blocks_are_refused(blocks, error, message):
    for block_scale in (True, False):
        with pytest.raises(error, match=message):
            MultiblockPLS(blocks=blocks, block_scale=block_scale).fit(FRAME, y)


def test_blocks_take_the_names_of_a_multiindex():
    frame = pd.concat({"u": FRAME.iloc[:, :1], "v": FRAME.iloc[:, 1:]}, axis=1)
    model = MultiblockPLS(blocks={"u": ("u", "a"), "v": frame.columns[1:]}).fit(frame, y)
    assert_close(model.coef_, MultiblockPLS(blocks=[1, 8]).fit(X, y).coef_)
    with pytest.raises(ValueError, match="a slice takes positions"):
        MultiblockPLS(blocks={"u": slice("a", "i")}).fit(FRAME, y)
