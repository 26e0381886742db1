"""Slow, plain versions of the estimator, written from the formulas, for tests to compare with."""

from itertools import combinations, pairwise

import numpy as np
from scipy.linalg import block_diag


def admissible_dates(length, count, shortest):
    for picks in combinations(range(length - (count + 1) * shortest + count), count):
        yield tuple(pick - k + (k + 1) * shortest for k, pick in enumerate(picks))


def stacked(z, dates):
    return block_diag(*np.split(z, dates))


def least_squares(y, z, dates, S=None, s=None):
    """Return the SSR, the stacked coefficients and the residuals at the dates."""
    design = stacked(z, dates)
    S = np.eye(design.shape[1]) if S is None else np.asarray(S, float)
    s = np.zeros(len(S)) if s is None else np.asarray(s, float)
    coefficients = S @ np.linalg.lstsq(design @ S, y - design @ s, rcond=1e-11)[0] + s
    residuals = y - design @ coefficients
    return residuals @ residuals, coefficients, residuals


def best_dates(y, z, count, shortest, S=None, s=None):
    """Try every partition; return the least SSR and its dates."""
    every = admissible_dates(len(y), count, shortest)
    return min((least_squares(y, z, dates, S, s)[0], dates) for dates in every)


def long_run_variance(scores, prewhiten):
    """Andrews (1991) and Andrews and Monahan (1992), for scores of shape (rows, q)."""
    q = scores.shape[1]
    recolour = np.eye(q)
    if prewhiten:
        slopes = np.linalg.lstsq(scores[:-1], scores[1:])[0].T
        slopes *= min(1, 0.97 / np.abs(np.linalg.eigvals(slopes)).max())
        scores, recolour = scores[1:] - scores[:-1] @ slopes.T, np.linalg.inv(np.eye(q) - slopes)
    n = len(scores)
    roots = (scores[1:] * scores[:-1]).sum(axis=0) / (scores[:-1] ** 2).sum(axis=0)
    variances = ((scores[1:] - roots * scores[:-1]) ** 2).mean(axis=0)
    alpha = (4 * roots**2 * variances**2 / (1 - roots) ** 8).sum()
    alpha /= (variances**2 / (1 - roots) ** 4).sum()
    x = np.abs(np.subtract.outer(range(n), range(n))) / (1.3221 * (alpha * n) ** 0.2) + np.eye(n)
    angle = 6 * np.pi * x / 5
    weights = 25 / (12 * np.pi**2 * x**2) * (np.sin(angle) / angle - np.cos(angle))
    np.fill_diagonal(weights, 1)
    return recolour @ (scores.T @ weights @ scores) / (n - q) @ recolour.T


def covariance_and_f(y, z, dates, S, *, cov, prewhiten, hetvar):
    """Return the sandwich covariance of the stacked coefficients, and the F statistic."""
    length, q = z.shape
    _, coefficients, u = least_squares(y, z, dates, S)
    basis, triangle = np.linalg.qr(z)
    blocks = []
    for start, stop in pairwise([0, *dates, length]):
        rows = slice(start, stop) if hetvar else slice(None)
        if cov == "iid":
            blocks.append((u[rows] ** 2).mean() * z[start:stop].T @ z[start:stop])
        else:
            pooled = long_run_variance(basis[rows] * u[rows, None], prewhiten)
            blocks.append((stop - start) * triangle.T @ pooled @ triangle)
    design = stacked(z, dates)
    bread = S @ np.linalg.inv(S.T @ design.T @ design @ S) @ S.T
    covariance = bread @ block_diag(*blocks) @ bread
    H = np.kron(np.diff(np.eye(len(dates) + 1), axis=0), np.eye(q))
    wald = H @ coefficients @ np.linalg.pinv(H @ covariance @ H.T, 1e-10) @ H @ coefficients
    return covariance, wald * (length - S.shape[1]) / (length * np.linalg.matrix_rank(H @ S))


def perron_qu(y, z, dates, shortest, S, s=None):
    """Alternate between coefficients and, by trying them all, dates."""
    while True:
        coefficients = least_squares(y, z, dates, S, s)[1]
        every = admissible_dates(len(y), len(dates), shortest)
        better = min(every, key=lambda d: ((y - stacked(z, d) @ coefficients) ** 2).sum())
        if better == tuple(dates):
            return better
        dates = better
