"""The classification methods by name, and how any of them is fitted to epochs."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bcichain.arrays import Floats, Integers
from bcichain.errors import BcichainError, ConfigurationError, suggest
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import MATCHED_FEATURES, Features, balanced_averages
from bcichain.training.estimators.fitted import EstimatorModel, LinearModel, Model


@runtime_checkable
class Estimator(Protocol):
    """A scikit-learn classifier, or a pipeline or a search that ends in one."""

    def fit(self, X: Any, y: Any) -> Any: ...


@dataclass(frozen=True)
class Method:
    """A method, which is imported only when it is used.

    `target` is ``module:callable`` under `bcichain.training.estimators`, or a full dotted path.
    The callable takes the method's options. It returns a scikit-learn classifier, or an object
    with ``fit_epochs(epochs, features) -> Model``. `features` are the settings that it prefers.
    A `linear` method folds into BCI2000's stock matrices. A user's own `estimator` stands in for `target`.
    """

    name: str
    summary: str
    target: str
    features: Features = field(default_factory=Features)
    linear: bool = True
    estimator: Any = None

    def make(self, options: Mapping[str, Any] | None = None, seed: int = 0, channels: int = 1) -> Any:
        """A new estimator with these options, for features from this many channels."""
        if self.estimator is not None:
            from bcichain.training.estimators.foreign import fresh_copy

            return fresh_copy(self.estimator, self.name, options or {}, seed)
        module, _, attribute = self.target.partition(":")
        path = module if "." in module else f"bcichain.training.estimators.{module}"
        factory = getattr(importlib.import_module(path), attribute)
        takes = inspect.signature(factory).parameters
        known = [name for name in takes if name != "n_channels"]
        for name in options or {}:
            if name not in known:
                offer = f"Its options are {', '.join(known)}." if known else "It has no options."
                raise ConfigurationError(f'{self.name} has no option "{name}". {offer}{suggest(name, known)}')
        given = {"random_state": seed, "n_channels": channels, **(options or {})}
        return factory(**{name: value for name, value in given.items() if name in takes})


_Z = Features(zscore=True)
_DEMEANED = Features(demean=True)
_SMOOTH = Features(smooth=True)

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method("pcm", "Pearson's correlation as weights", "pcm:PearsonCorrelation"),
        Method("fld", "Fisher's linear discriminant", "fld:FisherDiscriminant"),
        Method("swlda", "stepwise linear discriminant, as P300Classifier", "swlda:StepwiseLDA"),
        Method("lsvm", "linear support vector machine", "lsvm:LinearSVM", _Z),
        Method("blda", "Bayesian linear discriminant", "blda:BayesianLDA", _Z),
        Method("lssvm", "least-squares support vector machine", "lssvm:LeastSquaresSVM", _Z),
        Method("mi", "projection of greatest mutual information", "mi:MutualInformation", _Z),
        Method("shrinkage", "LDA with a shrunk covariance", "shrinkage:ShrinkageLDA", _SMOOTH),
        Method("toeplitz", "block-Toeplitz LDA", "toeplitz:ToeplitzLDA", _SMOOTH),
        Method("xdawn", "xDAWN, then shrinkage LDA", "xdawn:XdawnLDA", _SMOOTH),
        Method("matched", "LDA matched to the likeliest response", "matched:MatchedLDA", MATCHED_FEATURES),
        Method("gsvm", "Gaussian support vector machine", "gsvm:GaussianSVM", linear=False),
        Method(
            "riemann",
            "xDAWN covariances in tangent space",
            "riemann:RiemannClassifier",
            Features(rate=45, smooth=True),
            linear=False,
        ),
        Method("lda", "Wang's linear discriminant, shrinkage searched", "wang:lda"),
        Method("qda", "Wang's quadratic discriminant", "wang:qda", _DEMEANED, linear=False),
        Method("kfd", "Wang's kernel Fisher discriminant", "wang:kfd", linear=False),
        Method("linear-svm", "Wang's linear SVM, C searched", "wang:linear_svm"),
        Method("gaussian-svm", "Wang's Gaussian SVM, settings searched", "wang:gaussian_svm", linear=False),
        Method("mlp", "Wang's multilayer perceptron", "wang:mlp", linear=False),
        Method("lvq", "Wang's learning vector quantisation", "wang:lvq", _DEMEANED, linear=False),
        Method("knn", "Wang's k nearest neighbours", "wang:knn", _DEMEANED, linear=False),
        Method("tree", "Wang's pruned decision tree", "wang:tree", linear=False),
    )
}

DEFAULT_METHOD = "matched"


def get_method(name: str | Method | Estimator) -> Method:
    """The method of this name, in any letter case, or the one that fits this estimator."""
    if not isinstance(name, str):
        return name if isinstance(name, Method) else _method_of(name)
    method = METHODS.get(name.strip().lower())
    if method is None:
        raise ConfigurationError(
            f'There is no method "{name}". Choose from {", ".join(METHODS)}.{suggest(name, METHODS)}'
        )
    return method


def _method_of(estimator: Estimator) -> Method:
    """One of bcichain's own estimators keeps the name and the features of its method."""
    name = " ".join(repr(estimator).split()) if hasattr(estimator, "get_params") else type(estimator).__name__
    if not any(hasattr(estimator, each) for each in ("decision_function", "predict_proba", "predict")):
        raise ConfigurationError(f"{name} gives no scores. End the pipeline with a classifier.")
    target = f"{type(estimator).__module__}:{type(estimator).__name__}"
    for method in METHODS.values():
        if target == f"bcichain.training.estimators.{method.target}":
            return replace(method, name=name, estimator=estimator)
    return Method(name, "the user's own", "", Features(smooth=True, zscore=True), estimator=estimator)


def fit_model(
    epochs: Epochs,
    method: str | Method = DEFAULT_METHOD,
    *,
    features: Features | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Model:
    """Fit a method to these epochs, and to nothing outside them.

    `features` defaults to the method's preferred settings, and `options` go to its estimator.
    Bad channels and spoiled epochs are left out: `find_faults` names them.
    """
    entry = get_method(method)
    epochs, features = _sound_part(epochs, features or entry.features)
    if entry.name == "matched" and not options:  # spares the default the import of scikit-learn
        from bcichain.training.estimators.matched_filter import fit_matched

        return fit_matched(epochs, features, seed)
    estimator = entry.make(options, seed, len(epochs.channels))
    if hasattr(estimator, "fit_epochs"):
        model: Model = estimator.fit_epochs(epochs, features)
        return model

    vectors, labels = features.extract(epochs).reshape(len(epochs), -1), epochs.labels
    extra: dict[str, Any] = {}
    takes = inspect.signature(estimator.fit).parameters
    if features.average > 1:
        if "responses" in takes:
            extra["responses"] = int(np.bincount(labels).min())
        count = features.average_count
        vectors, labels = balanced_averages(vectors, labels, features.average, count, seed)
    elif "groups" in takes or "Group" in type(getattr(estimator, "cv", None)).__name__:
        extra["groups"] = epochs.groups
    mean, scale = np.zeros(vectors.shape[1]), np.ones(vectors.shape[1])
    if features.zscore:
        mean, scale = vectors.mean(axis=0), vectors.std(axis=0)
        scale[scale <= 1e-12 * scale.max()] = 1.0
        vectors = (vectors - mean) / scale
    if entry.target:
        _fit_own(entry.name, estimator, vectors, labels, len(epochs.channels), extra)
        line = (np.ravel(estimator.coef_), np.ravel(estimator.intercept_)[0]) if entry.linear else None
    else:
        from bcichain.training.estimators.foreign import fit_foreign, weights_of

        values = vectors.reshape(len(vectors), len(epochs.channels), -1)
        estimator = fit_foreign(estimator, entry.name, values, labels, extra)
        line = weights_of(estimator, entry.name, vectors.shape[1])
    if line is None:
        return EstimatorModel(estimator, features, epochs.channels, epochs.sampling_rate, mean, scale)
    weights = line[0] / scale
    return LinearModel.fold(weights, features, epochs, line[1] - weights @ mean)


def _fit_own(name: str, estimator: Any, X: Floats, y: Integers, channels: int, extra: dict[str, Any]) -> None:
    if hasattr(estimator, "n_channels"):  # also in a user's instance, made before bad channels were known
        estimator.n_channels = channels
    try:
        estimator.fit(X, y, **extra)
    except ValueError as error:
        if isinstance(error, BcichainError):
            raise
        raise ConfigurationError(f"{name}: {error}") from error


def _sound_part(epochs: Epochs, features: Features) -> tuple[Epochs, Features]:
    """The channels and epochs that are fit to train on, and the settings resolved for them."""
    epochs = epochs.pick(features.channels)
    found = find_faults(epochs, reject=features.reject)
    epochs = epochs.pick([name for name in epochs.channels if name not in found.bad_channels])
    epochs = epochs.take(~(found.broken | (found.artefacts & features.reject)))
    targets = int(epochs.labels.sum())
    if min(targets, len(epochs) - targets) < 2:
        raise BcichainError(
            f"Only {targets} target and {len(epochs) - targets} non-target responses are fit to "
            "train on; two of each is the least. Add more letters."
        )
    demean = found.large_offsets if features.demean is None else features.demean
    return epochs, replace(features, channels=epochs.channels, demean=demean)
