"""Uncertainty of a least-squares fit whose errors are independent only between clusters."""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats, Ints, sum_by
from calibration.stats.estimate import Estimate, student
from calibration.stats.resampling import numbered

FEWEST_CLUSTERS = 4
_SINGULAR = 1e-13
"""The least eigenvalue of a correlation matrix that is more than rounding error."""


class Uncertainty(NamedTuple):
    """The parameters' covariance, and the degrees of freedom of each one's variance."""

    covariance: Floats
    freedom: Floats


def estimate_uncertainty(information: Floats, scores: Floats) -> Uncertainty | None:
    """Estimates the covariance of a least-squares fit from its independent clusters.

    Parameters
    ----------
    information : JᵀJ of each cluster, by cluster and two parameters. J is the model's Jacobian.
    scores : Jᵀ·residuals of each cluster, by cluster and parameter.

    Returns
    -------
    The covariance, in the parameters' units, and each variance's degrees of freedom. None if a
    parameter is not determined.

    Notes
    -----
    This is the bias-reduced sandwich (CR2) of Bell and McCaffrey (2002). statsmodels has only the
    plain sandwich, which is too narrow for few clusters of unequal size.

    1. The parameters are rotated and scaled so that the total information is the identity.
    2. A cluster pulls the fit towards itself by its leverage H, which shrinks its own score. Each
       score is inflated by (1 − H)^(−1/2) to undo that.
    3. The degrees of freedom are Satterthwaite's for the sum of the squared scores.
    """
    total = information.sum(axis=0)
    scale = np.sqrt(np.diag(total))
    if not (scale > 0).all():
        return None
    values, vectors = np.linalg.eigh(total / np.outer(scale, scale))
    if values[0] < _SINGULAR:
        return None
    whiten = vectors / np.sqrt(values) / scale[:, None]
    leverage = whiten.T @ information @ whiten
    shares, axes = np.linalg.eigh(leverage)
    inflate = (axes / np.sqrt(np.maximum(1 - shares, 1e-9))[:, None, :]) @ axes.swapaxes(1, 2)
    contrasts = inflate @ whiten.T
    influence = np.einsum("cqp,cq->cp", contrasts, scores @ whiten)

    overlap = leverage @ contrasts
    own = (contrasts * overlap).sum(axis=1)
    shared = (overlap**2).sum(axis=1)
    between = (np.einsum("cqp,crp->pqr", overlap, overlap) ** 2).sum(axis=(1, 2))
    squares = (own**2 - 2 * own * shared).sum(axis=0) + between
    trace = (own - shared).sum(axis=0)
    freedom = np.divide(trace**2, squares, out=np.ones_like(trace), where=squares > 0)
    return Uncertainty(influence.T @ influence, np.clip(freedom, 1, len(scores) - 1))


def fit_slope(x: Floats, y: Floats, cluster: Ints, kind: Ints | None = None) -> Estimate:
    """The least-squares slope of y on x, with a level of its own for each `kind` of row."""
    kind = np.zeros_like(cluster) if kind is None else numbered(kind)[1]
    x, y = (each - (sum_by(kind, each) / np.bincount(kind))[kind] for each in (x, y))
    if not x @ x > _SINGULAR:
        return Estimate()
    slope, cluster = float(x @ y / (x @ x)), numbered(cluster)[1]
    design = (x, *(kind == each for each in range(kind.max() + 1)))
    information = np.array([[sum_by(cluster, a * b) for a in design] for b in design]).T
    scores = np.array([sum_by(cluster, a * (y - slope * x)) for a in design]).T
    found = estimate_uncertainty(information, scores) if len(scores) >= FEWEST_CLUSTERS else None
    if found is None:
        return Estimate(slope)
    half = float(student(found.freedom[0]) * np.sqrt(found.covariance[0, 0]))
    return Estimate(slope, slope - half, slope + half)
