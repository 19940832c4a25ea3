"""Autoregressive models of many windows at once, by Burg's maximum entropy method."""

from __future__ import annotations

import sys

import numpy as np

from bcichain.arrays import Floats, Mask

_LEAST_RESIDUAL = 1e-8
"""Below this share of a window's energy, a residual found from correlations keeps fewer than 8 digits."""
_FRAGILE_RESIDUAL = 1e-10
"""Below this share, the last bit of the samples can change the fourth digit of the spectrum."""
_SILENCE = sys.float_info.epsilon
"""BCI2000 takes a smaller residual energy for none, and gives such a window no power."""


def burg(windows: Floats, order: int) -> tuple[Floats, Floats, bool]:
    """Fit a model to each of `windows`, (..., samples), which may overlap in memory.

    Returns the prediction-error polynomials, (order + 1, windows), whose first row is 1, and the mean power
    that each leaves unexplained, (windows,). The spectrum is that power over the polynomial's squared gain.
    The last value tells whether rounding errors shape any of the models.
    """
    is_fragile = False
    with np.errstate(all="ignore"):
        polynomials, power, is_exact = _from_correlations(windows, order)
        if not is_exact.all():
            doubtful = windows[~is_exact.reshape(windows.shape[:-1])]
            polynomials[:, ~is_exact], power[~is_exact] = _from_residuals(doubtful, order)
            share = power[~is_exact] / np.square(doubtful).mean(axis=1)
            is_fragile = bool(((share > 0) & (share < _FRAGILE_RESIDUAL)).any())
    return polynomials, power, is_fragile


def _dot(first: Floats, second: Floats) -> Floats:
    """Of each column with its partner."""
    return np.einsum("ij,ij->j", first, second)


def _from_correlations(windows: Floats, order: int) -> tuple[Floats, Floats, Mask]:
    """Burg's result from one pass over the samples for each lag, and whether each window's can be trusted.

    The summed forward and backward residual energy is a quadratic form in the polynomial. Its matrix is the
    Toeplitz matrix of the lagged products, less terms in the samples at the two ends, so the matrix times the
    polynomial (`gradient`) can be carried from one order to the next. This is known as the fast Burg method.
    """
    size = windows.shape[-1]
    rows, columns = windows[..., None, :], windows[..., None]
    lagged = [2 * (rows[..., lag:] @ columns[..., : size - lag, :]).ravel() for lag in range(order + 1)]
    energy = lagged[0] / 2
    count = len(energy)
    polynomials, gradient, products = np.zeros((3, order + 1, count))
    polynomials[0] = 1
    if not 0 < order < size:
        return polynomials, energy / size, np.full(count, not order)
    # The first and the last samples, each counted from its end: (2, order, windows).
    ends = np.array(
        [np.moveaxis(side[..., :order], -1, 0) for side in (windows, windows[..., ::-1])], order="C"
    )
    ends = ends.reshape(2, order, count)
    residuals, reflections = np.empty((2, order, count))
    gradient[0] = lagged[0] - ends[0, 0] ** 2 - ends[1, 0] ** 2
    gradient[1] = products[-2] = lagged[1]
    for stage in range(1, order + 1):
        polynomial, slope = polynomials[: stage + 1], gradient[: stage + 1]
        residual = residuals[stage - 1] = _dot(polynomial, slope)
        reflection = reflections[stage - 1] = -_dot(polynomial, slope[::-1]) / residual
        polynomial += reflection * polynomial[::-1]
        if stage < order:
            row, outer = products[-stage - 2 : -1], ends[:, stage::-1]
            row[0] = lagged[stage + 1]
            row[1:] -= np.einsum("eij,ej->ij", ends[:, :stage], ends[:, stage])
            slope += reflection * slope[::-1]
            slope -= np.einsum("eij,ej->ij", outer, np.einsum("eij,ij->ej", outer, polynomial))
            gradient[stage + 1] = _dot(row, polynomial)
    shares = 1 - reflections**2
    power = energy / size * shares.prod(axis=0)
    is_sound = (residuals.min(axis=0) > 2 * _SILENCE) & (shares.min(axis=0) > 0)  # else it has broken down
    least = np.minimum(residual, power * size)
    return polynomials, power, is_sound & (least > _LEAST_RESIDUAL * energy * _dot(polynomials, polynomials))


def _from_residuals(windows: Floats, order: int) -> tuple[Floats, Floats]:
    """Burg's lattice on (windows, samples): slower, but safer under offsets and in narrow bands.

    Rounding still shows in such windows, so the sums run sample by sample, as BCI2000's do. NumPy would add
    up a lone window in another order, which a spare column prevents.
    """
    forward = backward = np.ascontiguousarray(np.vstack([windows, windows[:1]]).T)
    energy = _dot(forward, forward)
    power, residual = energy / len(forward), 2 * energy
    polynomials = np.zeros((order + 1, len(energy)))
    polynomials[0] = 1
    for stage in range(1, order + 1):
        residual = residual - forward[0] ** 2 - backward[-1] ** 2
        forward, backward = forward[1:], backward[:-1]
        reflection = np.where(residual < _SILENCE, -1.0, -2 * _dot(forward, backward) / residual)
        polynomials[: stage + 1] += reflection * polynomials[stage::-1]
        power *= 1 - reflection**2
        residual *= 1 - reflection**2
        forward, backward = forward + reflection * backward, backward + reflection * forward
    return polynomials[:, :-1], np.maximum(power[:-1], 0)
