"""Uncertainty of a least-squares fit whose errors are independent only between clusters."""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats


class Uncertainty(NamedTuple):
    """The parameters' covariance, and the degrees of freedom of each one's variance."""

    covariance: Floats
    freedom: Floats


def estimate_uncertainty(information: Floats, scores: Floats) -> Uncertainty | None:
    """The bias-reduced sandwich (CR2) with Bell and McCaffrey's degrees of freedom.

    `information[c]` is JᵀJ and `scores[c]` is Jᵀ·residuals of cluster c. Unlike the plain
    sandwich it holds with few clusters of unequal size. None if a parameter is not determined.
    """
    total = information.sum(axis=0)
    scale = np.sqrt(np.diag(total))
    if not (scale > 0).all():
        return None
    values, vectors = np.linalg.eigh(total / np.outer(scale, scale))
    if values[0] < 1e-13:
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
