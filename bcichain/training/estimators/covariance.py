"""Covariance estimates for epochs, and solvers that use their structure."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.estimators.base import check_option

# Keeps a covariance invertible where the formula asks for no shrinkage at all.
_LEAST_SHRINKAGE = 1e-9


def as_epochs(X: Floats, n_channels: int) -> Floats:
    """View channel-major (epochs, features) as (epochs, channels, bins)."""
    check_option("n_channels", n_channels, 0, whole=True)
    if X.shape[1] % n_channels:
        raise ValueError(
            f"{X.shape[1]} features do not divide among {n_channels} channels. "
            "Give each epoch as one row, channel after channel, and their number as n_channels."
        )
    return X.reshape(len(X), n_channels, -1)


def class_residuals(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The difference of the class means, and each row of `X` less the mean of its class."""
    means = np.stack([X[y < 0].mean(axis=0), X[y > 0].mean(axis=0)])
    return means[1] - means[0], X - means[(y > 0).astype(np.intp)]


def shrinkage_intensity(scaled: Floats, given: float | None = None) -> float:
    """How far to move the covariance of centred (samples, features) towards a multiple of the identity.

    Unless `given`, this is the estimate of Ledoit and Wolf (2004), from the smaller Gram matrix.
    """
    if given is not None:
        check_option("shrinkage", given, 0, 1)
        return float(given)
    samples, features = scaled.shape
    gram = scaled @ scaled.T if features > samples else scaled.T @ scaled
    lengths = np.einsum("ij,ij->i", scaled, scaled)
    square = np.vdot(gram, gram) / samples**2
    distance = square - lengths.mean() ** 2 / features
    error = (np.mean(lengths**2) - square) / samples
    return max(float(error / distance), _LEAST_SHRINKAGE) if error < distance else 1.0


def solve_block_toeplitz(lags: Floats, right: Floats) -> Floats:
    """Solve for (channels, bins) weights by Levinson's recursion, without building the matrix.

    `lags` is (bins, channels, channels), the first block row of a positive definite matrix.
    """
    bins, channels, _ = lags.shape
    last_row = np.hstack(list(lags[::-1].transpose(0, 2, 1)))
    # The first and the last block column of the inverse of the leading blocks.
    forward = backward = np.linalg.inv(lags[0])
    solution = forward @ right[:, 0]
    identity, gap = np.eye(channels), np.zeros((channels, channels))
    for size in range(1, bins):
        below = last_row[:, -(size + 1) * channels : -channels]
        forward_error = below @ forward
        backward_error = np.hstack(list(lags[1 : size + 1])) @ backward
        forward, backward = np.vstack([forward, gap]), np.vstack([gap, backward])
        forward, backward = (
            (forward - backward @ forward_error) @ np.linalg.inv(identity - backward_error @ forward_error),
            (backward - forward @ backward_error) @ np.linalg.inv(identity - forward_error @ backward_error),
        )
        solution = np.append(solution, gap[0]) + backward @ (right[:, size] - below @ solution)
    return solution.reshape(bins, channels).T
