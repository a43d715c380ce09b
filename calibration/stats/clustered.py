"""Uncertainty of a least-squares fit whose errors are independent only between clusters."""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats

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
