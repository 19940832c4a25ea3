"""The weights of a fitted scikit-learn estimator or pipeline, found by what it does.

An affine function is fixed by its values at zero and at each unit vector. That holds through scalers, PCA,
feature selection and searches alike, and needs no list of the steps that are allowed.
"""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError, listing, warn

_STEP = 2.0**40
"""So large that no intercept costs the weights a digit, and a power of two so that dividing is exact."""
_SCALES = 10.0 ** np.arange(-6, 10)
_TOLERANCE = 1e-9
_PROBE_VALUES = 2**22


def affine_weights(estimator: Any, shape: tuple[int, ...] | None = None) -> tuple[Floats, float]:
    """Return the weights, in the shape of one input, and the intercept of the estimator's score.

    The score is `decision_function`, or a regressor's `predict`. `shape` is that of one input, if it is not
    a vector. Raises unless the score is affine on inputs of every size.
    """
    name = _name(estimator)
    shape = shape or getattr(estimator, "_epoch_shape", None)  # one of ours that was fitted to epochs
    if not shape:
        if not hasattr(estimator, "n_features_in_"):
            raise ConfigurationError(
                f"{name} does not say how many features it takes. Fit it first, or pass input_shape."
            )
        shape = (int(estimator.n_features_in_),)
    score, size = _scorer(estimator, name, shape), int(np.prod(shape))
    if size > limits.WEIGHTS:
        raise ConfigurationError(
            f"{name} has {size:,} features, past the limit of {limits.WEIGHTS:,}. Use fewer."
        )
    intercept = float(score(np.zeros((2, size)))[0])
    count = max(_PROBE_VALUES // size, 1)
    steps = [score(_STEP * np.eye(min(count, size - first), size, first)) for first in range(0, size, count)]
    weights = (np.concatenate(steps) - intercept) / _STEP
    probes = np.random.default_rng(0).standard_normal((4 * len(_SCALES), size)) * _SCALES.repeat(4)[:, None]
    # Centring inside a pipeline cancels large terms, whose rounding the intercept does not show.
    allowed = _TOLERANCE * (np.maximum(np.abs(probes), 1) @ np.abs(weights) + abs(intercept))
    if not np.all(np.abs(score(probes) - probes @ weights - intercept) <= allowed):
        raise _not_affine(name, "its score is not a weighted sum of its features")
    if not weights.any():
        raise _not_affine(name, "no feature has a weight in its score")
    return weights.reshape(shape), intercept


def doubts_sign(estimator: Any) -> bool:
    """Warn if an estimator's labels do not show that it scores the target high. Returns whether it did."""
    classes = np.asarray(getattr(estimator, "classes_", [0, 1])).tolist()
    if is_doubtful := classes not in ([0, 1], [-1, 1]) and str(classes[-1]).lower() != "target":
        warn(
            f"{_name(estimator)} scores the class {classes[-1]!r} high, so BCI2000 will take that for the "
            "target. If it is not, fit again with 1 for targets and 0 for the rest."
        )
    return is_doubtful


def _name(estimator: Any) -> str:
    steps = getattr(getattr(estimator, "best_estimator_", estimator), "steps", None)
    if steps is None:
        return type(estimator).__name__
    return f"Pipeline({listing(step if isinstance(step, str) else type(step).__name__ for _, step in steps)})"


def _not_affine(name: str, reason: str) -> ConfigurationError:
    return ConfigurationError(
        f"{name} cannot become a Classifier matrix: {reason}.\nUse only linear steps, such as "
        "StandardScaler, PCA and LinearDiscriminantAnalysis. For a model that is not linear, use bcichain "
        "train."
    )


def _scorer(estimator: Any, name: str, shape: tuple[int, ...]) -> Callable[[Floats], Floats]:
    if len(classes := getattr(estimator, "classes_", [0, 1])) != 2:
        raise ConfigurationError(f"{name} has {len(classes)} classes. Fit it to two: target and non-target.")
    is_regressor = not hasattr(estimator, "classes_") and hasattr(estimator, "predict")
    if not (hasattr(estimator, "decision_function") or is_regressor):
        raise _not_affine(name, "it has no decision_function")
    method = getattr(estimator, "decision_function", None) or estimator.predict

    def score(vectors: Floats) -> Floats:
        inputs: Any = vectors.reshape(-1, *shape).copy()  # a step may work in place
        try:
            if hasattr(estimator, "feature_names_in_"):
                inputs = _frame(inputs, estimator.feature_names_in_)
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                scores = np.asarray(method(inputs), dtype=np.float64)
        except Exception as error:
            raise ConfigurationError(
                f"{name} cannot score inputs of the shape {shape}: {str(error).partition(chr(10))[0]}\n"
                "It must be fitted, and linear. If it takes (epochs, channels, bins), pass input_shape."
            ) from error
        if scores.size != len(vectors):
            raise ConfigurationError(f"{name} gives several scores for an epoch. Fit it to one target.")
        return scores.ravel()

    return score


def _frame(inputs: Floats, columns: Any) -> Any:
    try:
        return importlib.import_module("pandas").DataFrame(inputs, columns=columns)
    except ImportError:
        return inputs
