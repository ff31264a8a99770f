import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from oracles import (
    ALGORITHMS,
    MULTI_ALGORITHMS,
    assert_close,
    difference_penalty,
    least_squares,
    nipals,
    randn,
    regression,
    simpls,
)
from plsrs import PLS, PenalizedPCA, PenalizedPLS


def conjugate_gradients(A, b, M, steps):
    beta, residual = np.zeros(len(b)), b
    direction = M @ residual
    for _ in range(steps):
        size = residual @ M @ residual
        length = size / (direction @ A @ direction)
        beta, residual = beta + length * direction, residual - length * A @ direction
        direction = M @ residual + residual @ M @ residual / size * direction
    return beta


def penalties(p):
    dense = randn(p, p) @ randn(p, p).T / p
    ring = difference_penalty(p, 1)
    ring[[0, -1], [-1, 0]], ring[[0, -1], [0, -1]] = -1, 2
    for order in range(4):
        yield {"order": order}, difference_penalty(p, order)
    yield {"penalty": np.linspace(-0.1, 3, p)}, np.diag(np.linspace(-0.1, 3, p))
    yield {"penalty": dense}, dense
    yield {"penalty": scipy.sparse.csc_matrix(ring)}, ring


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("shape", [(50, 9), (19, 45)])
def test_equals_preconditioned_conjugate_gradients(algorithm, shape):
    X, y = regression(*shape)
    Z = X - X.mean(0)
    for settings, P in penalties(shape[1]):
        model = PenalizedPLS(4, alpha=2.5, algorithm=algorithm, **settings).fit(X, y)
        M = np.linalg.inv(np.eye(len(P)) + 2.5 * P)
        assert_close(model.coef_, conjugate_gradients(Z.T @ Z, Z.T @ y, M, 4), 1e-8)


@pytest.mark.parametrize("algorithm", MULTI_ALGORITHMS)
@pytest.mark.parametrize("scale", [True, False])
def test_several_responses_with_weights(algorithm, scale):
    (X, Y), weights = regression(30, 12, 3), np.arange(30) % 3
    model = PenalizedPLS(4, alpha=7, scale=scale, algorithm=algorithm).fit(X, Y, weights)
    M = np.linalg.inv(np.eye(12) + 7 * difference_penalty(12, 2))
    W, T, P, _, path = nipals(X.repeat(weights, 0), Y.repeat(weights, 0), 4, scale, metric=M)
    assert_close(model.coef_path(), path)
    assert_close(model.x_weights_, W)
    assert_close(model.x_loadings_, P)
    assert_close(model.x_scores_.repeat(weights, 0), T)


def test_simpls_runs_on_the_whitened_features():
    X, Y = regression(30, 12, 3)
    inverse = np.linalg.inv(np.linalg.cholesky(np.eye(12) + 7 * difference_penalty(12, 2)))
    model = PenalizedPLS(4, alpha=7, algorithm="simpls").fit(X, Y)
    assert_close(model.coef_, simpls(X @ inverse.T, Y, 4) @ inverse)


@pytest.mark.parametrize("order", "CF")
def test_the_kernel_form_across_slabs_of_columns(order):
    X, y = regression(203, 22_000)
    fits = [
        PenalizedPLS(5, alpha=1e3, order=3, algorithm=name).fit(np.asarray(X, order=order), y)
        for name in ("wide_kernel", "nipals")
    ]
    assert_close(fits[0].coef_, fits[1].coef_)


def test_no_penalty_and_all_components():
    X, y = regression(40, 6)
    assert np.array_equal(
        PenalizedPLS(3, alpha=0).fit(X, y).coef_, PLS(3, scale=False).fit(X, y).coef_
    )
    assert_close(PenalizedPLS(6, alpha=100).fit(X, y).coef_, least_squares(X, y))


@pytest.mark.parametrize("alpha", [1e8, 1e15])
def test_a_huge_alpha_keeps_its_digits(alpha):
    X, y = regression(30, 12)
    with mpmath.workdps(300):
        P = mpmath.matrix(difference_penalty(12, 2).tolist())
        Z = mpmath.matrix((X - X.mean(0)).tolist())
        M, b = (mpmath.eye(12) + alpha * P) ** -1, Z.T * mpmath.matrix(y.tolist())
        basis = [M * b]
        for _ in range(3):
            basis.append(M * (Z.T * (Z * basis[-1])))
        W = mpmath.matrix([list(vector) for vector in basis]).T
        exact = W * mpmath.lu_solve((Z * W).T * (Z * W), W.T * b)
    assert_close(PenalizedPLS(4, alpha=alpha).fit(X, y).coef_, [float(v) for v in exact], 1e-6)


def test_a_constant_column_is_filled_in_from_its_neighbours():
    X, y = regression(40, 9)
    X[:, 4] = 0.1
    M = np.linalg.inv(np.eye(9) + 50 * difference_penalty(9, 2))
    assert_close(
        PenalizedPLS(3, alpha=50).fit(X, y).coef_, nipals(X, y, 3, False, metric=M)[-1][-1, 0]
    )


@pytest.mark.parametrize("shape", [(50, 9), (12, 30)])
def test_penalized_pca_solves_the_generalized_eigenproblem(shape):
    (X, _), weights = regression(*shape), np.arange(shape[0]) % 3
    rows = X.repeat(weights, 0)
    for settings, P in penalties(shape[1]):
        model = PenalizedPCA(3, alpha=2.0, **settings).fit(X, sample_weight=weights)
        W = scipy.linalg.eigh(np.cov(rows.T), np.eye(len(P)) + 2 * P)[1][:, :-4:-1]
        W = W / np.linalg.norm(W, axis=0) * np.sign(W[np.abs(W).argmax(0), range(3)])
        assert_close(model.components_, W.T, 1e-8)
        assert_close(np.cov(model.transform(rows).T), np.diag(model.explained_variance_))
