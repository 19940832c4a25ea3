"""A user's own scikit-learn classifier or pipeline, as a method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline, make_pipeline

from bcichain.arrays import Floats, Integers
from bcichain.errors import ConfigurationError, listing, suggest
from bcichain.training.estimators.affine import affine_weights


def fresh_copy(estimator: Any, name: str, options: Mapping[str, Any], seed: int) -> Any:
    """An unfitted copy with these options. Where it has no seed of its own, it gets this one."""
    try:
        copy = clone(estimator)
    except (TypeError, RuntimeError) as error:
        raise ConfigurationError(
            f"{name} cannot be copied for cross-validation. Derive it from scikit-learn's BaseEstimator, and "
            "let __init__ only store its arguments."
        ) from error
    known = copy.get_params()
    for option in options:
        if option not in known:
            raise ConfigurationError(
                f'{name} has no option "{option}". Its options are {listing(known)}.{suggest(option, known)}'
            )
    seeds = {key: seed for key, value in known.items() if key.endswith("random_state") and value is None}
    return copy.set_params(**{**seeds, **options})


def fit_foreign(estimator: Any, name: str, epochs: Floats, labels: Integers, extra: dict[str, Any]) -> Any:
    """Fit to (epochs, channels, bins), as rows if the estimator takes those. The result always takes rows."""
    rows, errors = epochs.reshape(len(epochs), -1), []
    for values in (epochs, rows) if _knows_channels(estimator) else (rows, epochs):
        try:
            fitted = clone(estimator).fit(values.copy(), labels, **extra)
        except Exception as error:
            errors.append(error)
        else:
            return fitted if values is rows else make_pipeline(_AsEpochs(epochs.shape[1:]), fitted)
    raise ConfigurationError(
        f"{name} can be fitted neither to (flashes, features) nor to (flashes, channels, bins). At the first "
        f"try it says: {errors[0]}"
    ) from errors[0]


def _knows_channels(estimator: Any) -> bool:
    """Whether the input goes straight to a classifier of ours that would miss the channels in a row."""
    inner = estimator[0] if isinstance(estimator, Pipeline) else getattr(estimator, "estimator", None)
    return hasattr(estimator, "n_channels") or (inner is not None and _knows_channels(inner))


def weights_of(fitted: Any, name: str, features: int) -> tuple[Floats, float] | None:
    """The weights and the bias, if the score is a weighted sum. That is found by trying it."""
    try:
        return affine_weights(fitted, (features,))
    except ConfigurationError:
        if hasattr(fitted, "decision_function") or hasattr(fitted, "predict_proba"):
            return None
        raise ConfigurationError(
            f"{name} has neither decision_function nor predict_proba, so it gives a flash no score. Use a "
            "classifier that has one."
        ) from None


class _AsEpochs(BaseEstimator):
    """The step of a pipeline that cuts rows into (channels, bins)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def transform(self, rows: Floats) -> Floats:
        return np.reshape(rows, (-1, *self.shape))

    def to_steps(self) -> list[Any]:
        """A model file's steps work on rows throughout."""
        return []
