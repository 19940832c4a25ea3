"""Train a P300 classifier from recordings, from end to end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bcichain.errors import BcichainError, ConfigurationError, collect_warnings, listing, suggest, warn
from bcichain.files import StrPath, check_output
from bcichain.filters import Filter
from bcichain.filters.playback import source_properties
from bcichain.filters.selector.layouts import LayoutSpec
from bcichain.filters.settings import Layers, Overrides, read_layers, resolve_settings
from bcichain.parameters import Parameters
from bcichain.training.calibration import calibrate, expected_accuracy
from bcichain.training.epochs import Epochs
from bcichain.training.features import Features
from bcichain.training.loading import Source, Sources, as_sources, load_epochs, opened
from bcichain.training.methods import DEFAULT_METHOD, fit_model, get_method
from bcichain.training.metrics import evaluate
from bcichain.training.models import LinearModel
from bcichain.training.montage import unique_labels
from bcichain.training.p300classifier import read_ini
from bcichain.training.result import Training
from bcichain.training.screening import screen
from bcichain.training.sequencing import plan_sequencing
from bcichain.training.stopping import MOST_SEQUENCES, check_target_error, plan_stopping
from bcichain.training.validation import held_out_scores, splits

_UNEQUAL_GAIN = 30.0
_WEAK = 0.7  # Below this share of letters right, a speller is commonly held to be too hard to write with.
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
    runs: Sources | Epochs,
    output: StrPath | None = None,
    *,
    method: str | None = None,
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
    folds: int = 10,
    seed: int = 0,
    force: bool = False,
) -> Training:
    """Train on P3Speller or StimulusPresentation runs, cross-validate, and write `output` if it is given.

    Parameters
    ----------
    runs
        A path or a `Recording`, or several.
    method, options
        A method's name, and the options of its estimator.
    features
        Changes to the method's preferred `Features`, such as ``{"channels": ["Cz", "Pz"]}``, or all of them.
    ini
        A settings file of P300Classifier. It implies `swlda`; `features` and `options` go over it.
    parameters, overrides, layout, group_states, text, bandpass, plugins
        How the runs are read: see `bcichain.training.loading.load_epochs`.
    sequences
        Write this number of sequences into the parameters.
    target_error
        Write a stopping rule that gets this share of letters wrong, such as 0.05.
    force
        Let `output` replace a recording.
    """
    entry = get_method(method or ("swlda" if ini else DEFAULT_METHOD))
    if output is not None:
        check_output(output, force=force)
    if target_error is not None:
        check_target_error(target_error)
    if sequences is not None and not (
        isinstance(sequences, int | np.integer) and 1 <= sequences <= MOST_SEQUENCES
    ):
        raise ConfigurationError(f"sequences is {sequences}. Give a whole number from 1 to {MOST_SEQUENCES}.")
    chosen, options, plugins = entry.features, dict(options or {}), tuple(plugins)
    notes: list[str] = []
    try:
        with collect_warnings() as notes:
            if isinstance(runs, Epochs):
                if any((ini, parameters, overrides, layout, group_states, text, bandpass)):
                    raise ConfigurationError(
                        "These epochs are cut already. Say how to read runs in load_epochs."
                    )
                epochs, chosen = runs, _changed(chosen, features)
            else:
                _check_overrides(overrides)
                sources, layers = as_sources(runs), read_layers(parameters)
                if ini is not None:
                    chosen, stepwise, layer = _from_ini(ini, sources[0], layers, overrides)
                    options, layers = (stepwise if entry.name == "swlda" else {}) | options, [*layers, layer]
                chosen = _changed(chosen, features)
                epochs = load_epochs(
                    sources,
                    parameters=layers,
                    overrides=overrides,
                    layout=layout,
                    group_states=group_states,
                    text=text,
                    channels=chosen.channels,
                    length_ms=chosen.window_ms[1],
                    bandpass=bandpass,
                    plugins=plugins,
                )
                chosen = replace(chosen, channels=None)
            training = _fit(epochs, entry.name, chosen, options, sequences, target_error, folds, seed)
    finally:
        for note in notes:
            warn(note)
    training = replace(training, notes=tuple(notes), _plugins=plugins)
    if output is not None:
        training.write(output, force=force)
    return training


def _fit(
    epochs: Epochs,
    method: str,
    features: Features,
    options: dict[str, Any],
    sequences: int | None,
    target_error: float | None,
    folds: int,
    seed: int,
) -> Training:
    epochs = epochs.pick(features.channels)
    features = _screen_aloud(epochs, features, method)
    folds = len(splits(epochs, folds))
    if len(epochs.letter_ids) == 1:
        warn(
            "There is only one letter, so it is cross-validated by sequences, which flatters. Record more "
            "letters."
        )
    model = fit_model(epochs, method, features=features, options=options, seed=seed)
    names = listing(epochs.runs[run].name for run in np.unique(epochs.run_indices))
    if isinstance(model, LinearModel) and not model.weights.any():
        raise BcichainError(
            f"{names}: no usable response: {method} gives every feature a weight of 0. Check the electrodes "
            "and that the user attended to the letters, and record more of them."
        )
    with collect_warnings():  # the fit above has given them
        scores = held_out_scores(
            epochs, method, features=features, options=options, folds=max(folds, 2), seed=seed
        )
    calibration = calibrate(epochs, scores)
    scores = scores * calibration.gain + calibration.offset
    performance = evaluate(epochs, scores)
    expected = expected_accuracy(epochs, calibration.separation, len(performance.accuracy), seed)
    if not calibration.usable:
        problem = (
            f"{names}: no usable response. The cross-validated AUC is {performance.auc:.2f}, which "
            f"{epochs.labels.sum()} target flashes cannot tell from chance (0.5). Check the electrodes, the "
            "stimulus timing and that the user attended to the letters, and record again."
        )
        if target_error is not None:
            raise BcichainError(f"{problem} No stopping rule can hold its error on such scores.")
        warn(problem)
    elif expected[-1] < _WEAK:
        warn(
            f"{names}: the response is weak: expect {expected[-1]:.0%} of letters right after "
            f"{len(expected)} sequences. Record more letters, and check the electrodes."
        )
    stopping = None
    if target_error is not None:
        stopping = plan_stopping(epochs, calibration.separation, target_error, sequences=sequences, seed=seed)
        sequences = None
    samples = min(math.ceil(features.window_ms[1] * epochs.sampling_rate / 1000 - 1e-9), epochs.length)
    is_linear = isinstance(model, LinearModel)
    return Training(
        method=method,
        features=replace(features, channels=model.channels),
        options=options,
        epochs=epochs,
        model=model.scaled(calibration.gain, calibration.offset),
        scores=scores,
        folds=folds,
        performance=performance,
        expected=expected,
        usable=calibration.usable,
        sequences=sequences,
        stopping=stopping,
        notes=(),
        _sequencing=plan_sequencing(
            epochs, samples, sequences=sequences, stopping=stopping, is_linear=is_linear
        ),
    )


def _screen_aloud(epochs: Epochs, features: Features, method: str) -> Features:
    """Name what the fit will leave out, and settle it once for all folds."""
    found = screen(epochs, reject=features.reject)
    for label, reason in found.bad_channels.items():
        warn(f"Channel {label} {reason}, and is left out. Check its electrode.")
    fate = "are left out of the fit" if features.reject else "are kept in the fit"
    for spoiled, what in (
        (found.broken, "hold NaN or infinity, and are left out"),
        (found.artefacts, f"hold artefacts, and {fate}"),
    ):
        for index in np.unique(epochs.run_indices[spoiled]):
            run, own = epochs.runs[index], epochs.run_indices == index
            seconds = np.unique(
                ((epochs.onsets[own & spoiled] - run.start) / epochs.sampling_rate).astype(int)
            )
            starts = seconds[np.diff(seconds, prepend=-9) > 1]
            warn(
                f"{run.name}: {(own & spoiled).sum()} of {own.sum()} epochs, from {listing(starts, most=8)} "
                f"s on, {what}."
            )
    if found.large_offsets:
        remedy = (
            "Each epoch's mean is taken out of the weights."
            if features.demean is not False
            else "Use --demean."
        )
        warn(f"The signal has large DC offsets, whose drift can make one letter always win. {remedy}")
    features = replace(
        features,
        channels=[label for label in epochs.channels if label not in found.bad_channels],
        demean=found.large_offsets if features.demean is None else features.demean,
    )
    if features.car or (method == "pcm" and not features.zscore):
        spreads = np.nanmedian(np.ptp(epochs.pick(features.channels).data[:200], axis=2), axis=0)
        if spreads.max() > _UNEQUAL_GAIN * spreads.min():
            warn(
                f"The channels differ in amplitude by a factor of {spreads.max() / spreads.min():.0f}, so "
                f"the largest rules {'the common average' if features.car else method}. Check SourceChGain, "
                "or choose --channels."
            )
    return features


def _changed(features: Features, changes: Features | Mapping[str, Any] | None) -> Features:
    if isinstance(changes, Features):
        return changes
    known = [field.name for field in fields(Features)]
    for name in changes or {}:
        if name not in known:
            raise ConfigurationError(
                f'features has no "{name}". It has {listing(known)}.{suggest(name, known)}'
            )
    return replace(features, **(changes or {}))


def _check_overrides(overrides: Overrides) -> None:
    given = [overrides] if isinstance(overrides, str) else overrides or ()
    names = {text.partition("=")[0].strip().rpartition("/")[2].lower() for text in given}
    for name, option in _WRITTEN.items():
        if name.lower() in names:
            raise ConfigurationError(f"--set {name}: training writes {name} itself. Steer it with {option}.")


def _from_ini(
    path: StrPath, first: Source, layers: list[Parameters], overrides: Overrides
) -> tuple[Features, dict[str, Any], Parameters]:
    """The features, the options of `swlda` and the parameters that a P300Classifier file asks for."""
    settings = read_ini(path)
    with opened(first) as recording, collect_warnings():
        source = source_properties(
            recording, resolve_settings(recording, layers, overrides, chain=()).parameters
        )
    layer = Parameters({"OnsetExpression": settings.onset_expression} if settings.onset_expression else {})
    return (
        settings.features(source.sampling_rate, unique_labels(source.channel_labels)),
        settings.options,
        layer,
    )
