"""From fitted scikit-learn estimators to the steps that a model file holds."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from bcichain.errors import ConfigurationError
from bcichain.filters.models.steps import (
    Activation,
    Affine,
    GaussianKernel,
    Neighbours,
    Quadratic,
    Standardize,
    Step,
    Tree,
)


def steps_of(fitted: Any) -> list[Step]:
    """Steps that reproduce a transformer, or a two-class classifier's decision function.

    An MLP gives its output before the last activation; k-NN and a tree give the second class's share.
    An estimator of your own takes part through a method ``to_steps() -> list[Step]``.
    """
    if hasattr(fitted, "to_steps"):
        return list(fitted.to_steps())
    if hasattr(fitted, "best_estimator_"):
        return steps_of(fitted.best_estimator_)
    if isinstance(fitted, Pipeline):
        parts = [part for _, part in fitted.steps if part not in (None, "passthrough")]
        return [step for part in parts for step in steps_of(part)]
    if isinstance(fitted, StandardScaler):
        mean = fitted.mean_ if fitted.with_mean else np.zeros(fitted.n_features_in_)
        return [Standardize(mean, fitted.scale_ if fitted.with_std else np.ones(len(mean)))]
    if isinstance(fitted, PCA):
        weights = fitted.components_.T / (np.sqrt(fitted.explained_variance_) if fitted.whiten else 1.0)
        return [Affine(weights, -fitted.mean_ @ weights)]
    if len(getattr(fitted, "classes_", ())) == 2 and (steps := _classifier_steps(fitted)):
        return steps
    raise ConfigurationError(
        f"A model file cannot hold {fitted!r}. Use a fitted two-class linear model, SVC with a Gaussian "
        "kernel, QDA, MLP, plain k-NN or decision tree, or give the estimator a to_steps() method."
    )


def _classifier_steps(fitted: Any) -> list[Step]:
    if isinstance(fitted, SVC) and fitted.kernel == "rbf":
        gamma = fitted._gamma if isinstance(fitted.gamma, str) else fitted.gamma
        return [GaussianKernel(fitted.support_vectors_, fitted.dual_coef_[0], gamma, fitted.intercept_[0])]
    if isinstance(fitted, QuadraticDiscriminantAnalysis):
        return [_quadratic(fitted)]
    if isinstance(fitted, MLPClassifier):
        names = [fitted.activation] * (len(fitted.coefs_) - 1) + ["identity"]
        layers = zip(fitted.coefs_, fitted.intercepts_, names, strict=True)
        return [step for w, b, name in layers for step in (Affine(w, b), Activation(name))]
    if isinstance(fitted, KNeighborsClassifier):
        if fitted.weights != "uniform" or fitted.effective_metric_ != "euclidean":
            return []
        return [Neighbours(fitted._fit_X, fitted._y, fitted.n_neighbors)]
    if isinstance(fitted, DecisionTreeClassifier):
        tree = fitted.tree_
        chance = tree.value[:, 0, 1] / tree.value[:, 0].sum(axis=1)
        return [Tree(tree.feature, tree.threshold, tree.children_left, tree.children_right, chance)]
    if hasattr(fitted, "coef_") and hasattr(fitted, "decision_function"):
        return [Affine(np.reshape(fitted.coef_, (-1, 1)), np.ravel(fitted.intercept_))]
    return []


def _quadratic(fitted: Any) -> Quadratic:
    """The log density of the second class less that of the first, priors included."""
    terms = []
    for axes, variances, mean, prior in zip(
        fitted.rotations_, fitted.scalings_, fitted.means_, fitted.priors_, strict=True
    ):
        precision = axes / variances @ axes.T
        constant = np.log(prior) - (mean @ precision @ mean + np.log(variances).sum()) / 2
        terms.append((-precision / 2, precision @ mean, constant))
    return Quadratic(*(second - first for first, second in zip(*terms, strict=True)))
