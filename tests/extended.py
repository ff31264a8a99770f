"""Every model in extended precision, from its definition. Only parameters come from plsrs."""

import os
from decimal import Decimal

import mpmath
import numpy as np
from scipy.interpolate import BSpline

import plsrs
from oracles import difference_penalty

# On Windows and Apple silicon a long double is a double. The variable makes it so anywhere.
LONG = np.float64 if os.environ.get("PLSRS_TEST_NO_LONG_DOUBLE") else np.longdouble
HAS_LONG = np.finfo(LONG).eps < 1e-18
# Decimals of 28 digits then stand in for it, in an X of up to this many cells. They are slow, so
# only tests that need more than a double turn them on, by the fixture `decimals`.
MOST_DECIMALS = 0


def precise(values):
    """As long doubles, or as decimals. Those mix with integers, but with no other float."""
    return np.asarray(values, LONG) if HAS_LONG else like(np.empty(0, object), values)


def like(other, values):
    """In the number type of another array."""
    values = np.asarray(values)
    if other.dtype != object:
        return values.astype(other.dtype)
    return np.array([Decimal(cell) for cell in values.ravel().tolist()]).reshape(values.shape)


def standardized(train, other, centre, scale):
    """Both sets of rows in the units of the first, and those units."""
    shifted = train - train[0]
    mean, deviation = train[0] + shifted.mean(0), shifted.std(0, ddof=1)
    power = like(train, 0.5 if scale == "pareto" else int(bool(scale)))
    unit = np.where(deviation > 0, deviation, like(train, 1)) ** power
    return (train - centre * mean) / unit, (other - centre * mean) / unit, centre * mean, unit


def leading(square):
    """The top eigenvector of a small symmetric matrix."""
    return like(square, np.linalg.eigh((square / np.abs(square).max()).astype(float))[1][:, -1])


def metric_of(penalty, Z):
    """Multiplies by (I + penalty)⁻¹: by the inverse in double precision, and a refinement."""
    if not penalty.any():
        return lambda vectors: vectors
    matrix = np.eye(len(penalty)) + penalty
    matrix, rough = like(Z, matrix), like(Z, np.linalg.inv(matrix))

    def metric(vectors):
        found = rough @ vectors
        return found + rough @ (vectors - matrix @ found)

    return metric


def spline_features(model, train, rows):
    pieces, degree, columns = model.n_basis - model.degree, model.degree, []
    for own, values in zip(train.T, rows.T, strict=True):
        low, width = own.min() - np.ptp(own) / 100, np.ptp(own) * 102 / 100
        places = np.clip((values - low) / width * pieces, 0, pieces).astype(float)
        knots = np.arange(-degree, pieces + degree + 1.0)
        columns.append(BSpline.design_matrix(places, knots, degree).toarray())
    return like(train, np.hstack(columns))


def block_columns(model, p):
    if isinstance(model.blocks, dict):
        return [np.arange(p)[members] for members in model.blocks.values()]
    return np.split(np.arange(p), np.cumsum(model.blocks or [p])[:-1])


def soft(values, keep):
    """Shrunk by the largest magnitude below those kept, and brought to unit length."""
    sizes = np.abs(values)
    last_kept = np.sort(sizes)[-min(keep or len(sizes), len(sizes))]
    shrunk = np.sign(values) * np.maximum(sizes - sizes[sizes < last_kept].max(initial=0), 0)
    return shrunk / np.linalg.norm(shrunk)


def sparse_weight(model, cross, component):
    keep, keep_y = (own[component] if np.ndim(own) else own for own in (model.keep, model.keep_y))
    mix = leading(cross.T @ cross)
    for _ in range(5000):
        weight = soft(cross @ mix, keep)
        before, mix = mix, soft(weight @ cross, keep_y)
        if np.linalg.norm(mix - before) < 1e-15:
            break
    return weight


def primal_scores(model, Z, new, Y, metric):
    """Yields the unit training score and the new rows' scores of each component."""
    avoided = Z[:0].T
    for component in range(model.n_components):
        cross = Z.T @ Y
        for _ in range(2 if avoided.size else 0):
            cross = cross - avoided @ (avoided.T @ metric(cross))
        smoothed = metric(cross)
        weight = smoothed @ leading(cross.T @ smoothed)
        if isinstance(model, plsrs.SparsePLS):
            weight = sparse_weight(model, cross, component)
        length = np.linalg.norm(Z @ weight)
        score, others = Z @ weight / length, new @ weight / length
        loading = score @ Z
        Z, new = Z - np.outer(score, loading), new - np.outer(others, loading)
        Y = Y - np.outer(score, score @ Y)
        if getattr(model, "algorithm", "") == "simpls":
            loading = loading - avoided @ (avoided.T @ metric(loading))
            avoided = np.c_[avoided, loading / np.sqrt(loading @ metric(loading))]
        yield score, others


def kernel_scores(model, Z, new, Y, count):
    """The same from a kernel that is deflated on both sides (Rosipal and Trejo, 2001)."""
    gamma, rows = like(Z, model.gamma or 1 / Z.shape[1]), np.r_[Z, new]
    if model.kernel == "rbf":
        K = np.exp(-gamma * ((rows[:, None] - Z) ** 2).sum(2))
    else:
        K = (gamma * rows @ Z.T + like(Z, model.coef0)) ** model.degree
    n = len(Z)
    K = K - K[:n].mean(0)
    K = K - K.mean(1, keepdims=True)
    for _ in range(count):
        scores = K @ Y @ leading(Y.T @ K[:n] @ Y)
        scores /= np.linalg.norm(scores[:n])
        K = K - np.outer(scores, scores[:n] @ K[:n])
        K = K - np.outer(K @ scores[:n], scores[:n])
        Y = Y - np.outer(scores[:n], scores[:n] @ Y)
        yield scores[:n], scores[n:]


def predictions(model, X, Y, new):
    """Of `new` with 0 to `model.n_components` components: (A + 1, m, q)."""
    X = np.asarray(X)
    X = precise(X) if X.dtype == object or X.size <= MOST_DECIMALS else X.astype(LONG)
    new, Y = like(X, new), like(X, Y).reshape(len(X), -1)
    centre, scale = getattr(model, "fit_intercept", True), getattr(model, "scale", False)
    Y, _, y_mean, y_unit = standardized(Y, Y, centre, scale is True)
    penalty = np.zeros((X.shape[1], X.shape[1]))
    if isinstance(model, plsrs.SplinePLS):
        one = model.alpha * difference_penalty(model.n_basis, model.order)
        penalty = np.kron(np.eye(X.shape[1]), one)
        X, new = spline_features(model, X, X), spline_features(model, X, new)
    elif isinstance(model, plsrs.PenalizedPLS):
        penalty = model.alpha * difference_penalty(X.shape[1], model.order)
    by_distance = getattr(model, "kernel", "") == "rbf"
    Z, new, _, _ = standardized(X, new, centre and not by_distance, scale)
    for columns in block_columns(model, Z.shape[1]) if getattr(model, "block_scale", 0) else ():
        norm = np.sqrt(Z[:, columns].var(0, ddof=1).sum()) or 1
        Z[:, columns], new[:, columns] = Z[:, columns] / norm, new[:, columns] / norm
    if isinstance(model, plsrs.KernelPLS):
        components = kernel_scores(model, Z, new, Y, model.n_components)
    else:
        components = primal_scores(model, Z, new, Y, metric_of(penalty, Z))
    steps = [np.zeros((len(new), Y.shape[1]), Y.dtype)]
    for score, others in components:
        steps.append(np.outer(others, score @ Y))
        Y = Y - np.outer(score, score @ Y)
    return (np.cumsum(steps, axis=0) * y_unit + y_mean).astype(LONG)


def held_out(model, X, Y, splits):
    """The predictions of each split's test rows, side by side: (A + 1, rows, q)."""
    return np.concatenate([predictions(model, X[a], Y[a], X[b]) for a, b in splits], axis=1)


def exact_derivatives(X, y, count):
    """RSS, ∂fit/∂y and ∂coef/∂y of unscaled PLS: least squares on the Krylov space."""
    with mpmath.workdps(200):
        n, step = len(X), mpmath.mpf(10) ** -60
        centring = mpmath.eye(n) - mpmath.ones(n) / n
        Z = centring * mpmath.matrix(X.tolist())

        def fit(target):
            columns = [Z.T * target]
            for _ in range(count - 1):
                columns.append(Z.T * (Z * columns[-1]))
            basis = mpmath.matrix([list(column / mpmath.norm(column)) for column in columns]).T
            scores = Z * basis
            coef = basis * mpmath.lu_solve(scores.T * scores, scores.T * target)
            return Z * coef + target - centring * target, coef

        target = mpmath.matrix(y.tolist())
        base, moved = fit(target), [fit(target + step * mpmath.eye(n)[:, i]) for i in range(n)]
        slopes = ([list((own[k] - base[k]) / step) for own in moved] for k in (0, 1))
        rss = float(mpmath.norm(target - base[0]) ** 2)
        return rss, *(np.array(slope, dtype=float).T for slope in slopes)


def kernel_dof(model, x, y):
    """Of unscaled Gaussian kernel PLS on one feature, with 0 to A components, by differences."""
    with mpmath.workdps(80):
        x, y = (np.array([mpmath.mpf(cell) for cell in own.ravel()]) for own in (x, y))
        step = mpmath.mpf(10) ** -30
        K = np.vectorize(mpmath.exp)(-model.gamma * (x[:, None] - x) ** 2)

        def residuals(target):
            path, scores = [target - target.mean()], [np.ones(len(x), object)]
            for _ in range(model.n_components):
                score = K @ path[-1]
                for earlier in scores:
                    score = score - earlier * (earlier @ score / (earlier @ earlier))
                scores.append(score)
                path.append(path[-1] - score * (score @ path[-1] / (score @ score)))
            return np.array(path)

        base = residuals(y)
        kept = sum((residuals(y + step * unit) - base) @ unit for unit in np.eye(len(x), dtype=int))
        return len(x) - (kept / step).astype(float)
