"""From a fitted model to one that the ModelClassifier filter runs."""

from __future__ import annotations

import numpy as np
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline

from bcichain.filters.models.model import Model
from bcichain.filters.models.steps import (
    Activation,
    Affine,
    Project,
    Standardize,
    Step,
)
from bcichain.training.estimators.fitted import EstimatorModel
from bcichain.training.estimators.model_steps import steps_of


def portable_model(model: EstimatorModel) -> Model:
    """The same scores from NumPy alone. Any common average is part of the result."""
    spatial = np.eye(len(model.channels))
    if model.features.car:
        spatial -= 1 / len(spatial)
    last = model.estimator
    while isinstance(last, Pipeline) or hasattr(last, "best_estimator_"):
        last = last[-1] if isinstance(last, Pipeline) else last.best_estimator_
    log_odds: list[Step] = []
    if not hasattr(last, "decision_function"):
        log_odds = [
            Activation("logistic" if isinstance(last, MLPClassifier) else "identity"),
            Activation("logit"),
        ]
    steps = (
        Project(spatial, model.features.time_map(model.sampling_rate).T),
        Standardize(model.mean, model.scale),
        *steps_of(model.estimator),
        *log_odds,
        Affine(np.array([[model.gain]]), np.array([model.offset])),
    )
    return Model(steps, model.channels, int(model.samples), model.sampling_rate)
