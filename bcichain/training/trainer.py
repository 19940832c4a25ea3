"""Train a P300 classifier from recordings, from end to end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from bcichain.arguments import checked
from bcichain.errors import BcichainError, ConfigurationError, collect_warnings, listing, suggest, warn
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, check_output
from bcichain.filters import Filter
from bcichain.parameters import Parameters
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.settings import layered_parameters
from bcichain.selector.layouts import LayoutSpec
from bcichain.training.data.channel_naming import training_names
from bcichain.training.data.cut_already import MneEpochs, as_epochs, check_baseline, suited
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features
from bcichain.training.data.loading import Source, Sources, as_sources, cut_epochs
from bcichain.training.diagnosis import report_response, report_signal, run_names
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.evidence import fit_scale, score_spread, unlocked_epochs
from bcichain.training.evaluation.forecast import forecast
from bcichain.training.evaluation.metrics import evaluate
from bcichain.training.evaluation.stopping import (
    MOST_SEQUENCES,
    check_target_error,
    plan_stopping,
)
from bcichain.training.evaluation.validation import fold_models, splits
from bcichain.training.methods import DEFAULT_METHOD, Estimator, Method, fit_model, get_method
from bcichain.training.output import Training
from bcichain.training.p300classifier import read_ini
from bcichain.training.trying import try_out
from bcichain.training.verdict import judge
from bcichain.training.writing.sequencing import plan_sequencing

# What training writes itself, and the option that steers it.
_WRITTEN = {
    "TransmitChList": "--channels",
    "EpochLength": "--window",
    "SpatialFilterType": "--car",
    "SpatialFilter": "--car",
    "SpatialFilterCAROutput": "--channels",
    "Classifier": "--method",
}


def train(
    runs: Sources | Epochs | MneEpochs,
    output: StrPath | None = None,
    *,
    method: str | Estimator | None = None,
    features: Features | Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    ini: StrPath | None = None,
    parameters: Layers = None,
    overrides: Overrides = None,
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    text: str | Sequence[str | None] | None = None,
    bandpass: tuple[float, float] | None = None,
    plugins: Iterable[type[Filter]] = (),
    sequences: int | None = None,
    target_error: float | None = None,
    test: Sources | Epochs | MneEpochs | None = None,
    folds: int = 10,
    seed: int = 0,
    force: bool = False,
) -> Training:
    """Train on speller or oddball runs, cross-validate, and write `output` if it is given.

    Parameters
    ----------
    runs
        A path, a `Recording` or MNE's `Raw`, or several. Or epochs: those of `read_epochs`, or MNE's.
    method, options
        A method's name or any scikit-learn classifier, and options for it. A copy of the classifier is
        fitted, and a linear one becomes weights for stock BCI2000.
    features
        Changes to the method's preferred `Features`, such as ``{"channels": ["Cz", "Pz"]}``, or all of them.
    ini
        A settings file of P300Classifier. It implies `swlda`; `features` and `options` go over it.
    parameters, overrides, layout, group_states, text, bandpass, plugins
        How the runs are read: see `read_epochs`.
    sequences
        Write this number of sequences into the parameters.
    target_error
        Write a stopping rule that gets this share of letters wrong, such as 0.05.
    test
        Labelled runs or epochs to try the result on. They have no part in it.
    force
        Let `output` replace a recording.
    """
    entry = get_method(("swlda" if ini else DEFAULT_METHOD) if method in (None, "") else method)
    if output is not None:
        check_output(output, force=force)
    if target_error is not None:
        check_target_error(target_error)
    if sequences is not None and not (
        isinstance(sequences, int | np.integer) and 1 <= sequences <= MOST_SEQUENCES
    ):
        raise ConfigurationError(f"sequences is {sequences}. Give a whole number from 1 to {MOST_SEQUENCES}.")
    chosen, options = entry.features, dict(options or {})
    notes: list[str] = []
    try:
        with collect_warnings() as notes:
            reading = RunOptions.read(parameters, overrides, None, plugins, layout, group_states)
            if isinstance(runs, Epochs | MneEpochs):
                if any((ini, parameters, overrides, layout, group_states, text, bandpass)):
                    raise ConfigurationError(
                        "These epochs are cut already. Say how to read runs in read_epochs."
                    )
                epochs = as_epochs(runs)
                chosen = _changed(suited(chosen, runs, epochs), features)
                check_baseline(runs, chosen)
            else:
                _check_overrides(overrides)
                sources = as_sources(runs)
                if ini is not None:
                    chosen, stepwise, layer = _from_ini(ini, sources[0], reading)
                    options = (stepwise if entry.name == "swlda" else {}) | options
                    reading = replace(reading, layers=[*reading.layers, layer])
                chosen = _changed(chosen, features)
                epochs = cut_epochs(
                    sources,
                    reading,
                    bandpass=bandpass,
                    text=text,
                    channels=chosen.channels,
                    length_ms=chosen.window_ms[1],
                    needs_letters=False,
                )
                chosen = replace(chosen, channels=None)
            training = _fit(epochs, entry, chosen, options, sequences, target_error, folds, seed)
            if test is not None:
                training = replace(training, test=try_out(training, test, reading, bandpass))
            for warning in judge(training).warnings:
                warn(warning)
    finally:
        for note in notes:
            warn(note)
    training = replace(training, notes=tuple(notes), _plugins=reading.plugins)
    if output is not None:
        training.write(output, force=force)
    return training


def _fit(
    epochs: Epochs,
    method: Method,
    features: Features,
    options: dict[str, Any],
    sequences: int | None,
    target_error: float | None,
    folds: int,
    seed: int,
) -> Training:
    if not epochs.has_letters and (sequences is not None or target_error is not None):
        raise ConfigurationError(
            f"{run_names(epochs)}: has targets but no letters, so there is no pace to set. Train without "
            "--sequences and --target-error."
        )
    epochs = epochs.pick(features.channels)
    features.span(epochs.sampling_rate)  # a window that is too short would pass for a flat signal
    features = report_signal(epochs, features, method)
    folds = len(splits(epochs, folds))
    if len(epochs.letter_ids) == 1:
        warn(
            "There is only one letter, so it is cross-validated by sequences, which flatters. Record more "
            "letters."
        )
    fit = partial(fit_model, method=method, features=features, options=options, seed=seed)
    model = fit(epochs)
    if isinstance(model, LinearModel) and not model.weights.any():
        drift = "" if features.demean else " If the signal drifts, try --demean."
        raise BcichainError(
            f"{run_names(epochs)}: no usable response: {method.name} gives every feature a weight of 0. "
            f"Check the electrodes and that the user attended to the letters, and record more of them.{drift}"
        )
    scores, spreads, probes = np.empty(len(epochs)), [], unlocked_epochs(epochs, seed)
    with collect_warnings():  # the fit above has given them
        for held, partial_model in fold_models(epochs, fit, folds):
            scores[held] = partial_model.score(epochs.take(held))
            spreads.append(score_spread(partial_model, probes))
    scale = fit_scale(epochs, scores)
    # More letters can make a method's scores larger or smaller, but the gain is for the folds' size.
    usual, own = float(np.sqrt(np.mean(np.square(spreads)))), score_spread(model, probes)
    gain = scale.gain * (usual / own if usual and own else 1.0)
    scores = scores * scale.gain + scale.offset
    performance = evaluate(epochs, scores)
    recorded = len(performance.accuracy)
    future = forecast(epochs, scores, max(recorded, sequences or 0), seed) if epochs.has_letters else None
    expected = future.expected[:recorded] if future else np.zeros(0)
    report_response(epochs, performance.auc, expected, usable=scale.usable, needed=target_error is not None)
    stopping = None
    if target_error is not None:
        stopping = plan_stopping(epochs, scores, target_error, sequences=sequences, seed=seed)
        sequences = None
    samples = min(math.ceil(features.window_ms[1] * epochs.sampling_rate / 1000 - 1e-9), epochs.length)
    is_linear = isinstance(model, LinearModel)
    return Training(
        method=method.name,
        features=replace(features, channels=model.channels),
        options=options,
        epochs=epochs,
        model=model.scaled(gain, scale.offset),
        scores=scores,
        folds=folds,
        performance=performance,
        _forecast=future,
        usable=scale.usable,
        sequences=sequences,
        stopping=stopping,
        notes=(),
        _sequencing=plan_sequencing(
            epochs, samples, sequences=sequences, stopping=stopping, is_linear=is_linear
        ),
    )


def _changed(features: Features, changes: Features | Mapping[str, Any] | None) -> Features:
    if isinstance(changes, Features):
        return changes
    known = [field.name for field in fields(Features)]
    for name in changes or {}:
        if name not in known:
            raise ConfigurationError(
                f'features has no "{name}". It has {listing(known)}.{suggest(name, known)}'
            )
    return checked(Features)(**{**vars(features), **(changes or {})})


def _check_overrides(overrides: Overrides) -> None:
    given = [overrides] if isinstance(overrides, str) else overrides or ()
    names = {text.partition("=")[0].strip().rpartition("/")[2].lower() for text in given}
    for name, option in _WRITTEN.items():
        if name.lower() in names:
            raise ConfigurationError(f"--set {name}: training writes {name} itself. Steer it with {option}.")


def _from_ini(
    path: StrPath, first: Source, reading: RunOptions
) -> tuple[Features, dict[str, Any], Parameters]:
    """The features, the options of `swlda` and the parameters that a P300Classifier file asks for."""
    settings = read_ini(path)
    with opened(first) as recording, collect_warnings():
        parameters = layered_parameters(recording, reading)
        names = training_names(recording, parameters)
    layer = Parameters({"OnsetExpression": settings.onset_expression} if settings.onset_expression else {})
    return (
        settings.features(parameters.sampling_rate, names),
        settings.options,
        layer,
    )
