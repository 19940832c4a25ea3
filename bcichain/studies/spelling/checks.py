"""Hold a study against its recordings before any work starts, and blame the line at fault."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bcichain.errors import BcichainError, collect_warnings, warn
from bcichain.filters.registry import find_filter
from bcichain.studies.plan import warn_of_idle
from bcichain.studies.spelling.grid import Candidate
from bcichain.studies.spelling.plan import Plan
from bcichain.studies.spelling.protocols import outer_folds
from bcichain.studies.spelling.subjects import Signal, Subject
from bcichain.studies.work import Plugins, fingerprint
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.epochs import Epochs
from bcichain.training.diagnosis import report_gains
from bcichain.training.methods import fit_model

_TRIAL_LETTERS, _TRIAL_SEQUENCES = 6, 2
_TRIAL_RATE = 10.0
_SHORTEST_MS = 100.0  # of the epochs that are cut to learn the rate, by which a window is judged

ChannelSets = dict[tuple[str, ...] | None, list[str]]
"""For each set of channels as the file gives it, one subject's labels."""


class Outline(NamedTuple):
    """One subject's epochs without their signal, their channels, and a digest of all that was read."""

    epochs: Epochs
    channels: ChannelSets
    digest: str


def check_plan(plan: Plan, plugins: Plugins) -> dict[str, Outline]:
    """Read each subject's runs, and return their outlines by name."""
    chains = {c.signal.filters: c.blame("filters") for c in plan.candidates}
    for names, node in chains.items():
        with node.blamed():
            [find_filter(name, plugins) for name in names or ()]
    outlines, placed = dict[str, Outline](), set[str]()
    for subject in plan.subjects:
        sets, digest = _channel_sets(plan, subject, plugins), ""
        used = tuple(dict.fromkeys(label for labels in sets.values() for label in labels))
        takes_all = subject.channels is None and None in sets
        for names in chains:
            epochs = _load(subject, plan.length_ms, Signal(None if takes_all else used, names), plugins)
            runs = tuple(replace(run, source=None, parameters=None) for run in epochs.runs)
            digest += fingerprint(replace(epochs, runs=runs))
            placed |= {find_filter(name, plugins).__module__ for name in epochs.filters}
        with subject.node.blamed():
            for label, reason in find_faults(epochs).bad_channels.items():
                warn(f"{subject.name}: channel {label} {reason}. Fits leave it out where they find it so.")
        for protocol in plan.protocols:
            outer_folds(protocol, subject, epochs)
        for candidate in plan.candidates:
            _check_settings(candidate, subject, epochs, sets)
        _warn_of_gains(plan, subject, epochs, sets)
        if not outlines:
            _check_options(plan, epochs)
        empty = np.empty((len(epochs.channels), 0))
        outlines[subject.name] = Outline(replace(epochs, signal=empty, runs=runs), sets, digest)
    warn_of_idle(plugins, placed)
    return outlines


def _channel_sets(plan: Plan, subject: Subject, plugins: Plugins) -> ChannelSets:
    with collect_warnings():
        first = replace(subject, runs=subject.runs[:1], channels=None)
        epochs = _load(first, max(plan.length_ms, _SHORTEST_MS), Signal(filters=()), plugins)
    for candidate in plan.candidates:
        _check_window(candidate, subject, epochs.sampling_rate)
    labels, sets = epochs.channels, {}
    for names, node in {c.signal.channels: c.blame("channels") for c in plan.candidates}.items():
        try:
            sets[names] = [labels[i] for i in channel_positions(names or subject.channels or labels, labels)]
        except BcichainError as error:
            raise (node if names else subject.node).error(f"{subject.name}: {error}") from None
    return sets


def _load(subject: Subject, length_ms: float, signal: Signal, plugins: Plugins) -> Epochs:
    try:
        with collect_warnings() as notes:
            epochs = subject.load(length_ms, signal, plugins)
    except BcichainError as error:
        named = (run.node for run in subject.runs if str(error).startswith(f"{run.path}:"))
        raise next(named, subject.node).error(str(error)) from error
    for note in notes:
        if not note.startswith("--plugin"):  # another candidate may run it
            warn(note)
    return epochs


def _check_window(candidate: Candidate, subject: Subject, rate: float) -> None:
    low, high = candidate.features.window_ms
    if (high - low) * rate < 1000:
        raise candidate.blame("window").error(
            f"The window of {low:g} to {high:g} ms is under one sample at the {rate:g} Hz of {subject.name}. "
            "It is in milliseconds, like [0, 800]."
        )
    try:
        candidate.features.span(rate)
    except BcichainError as error:
        raise candidate.blame("decimation", "rate", "window").error(f"{subject.name}: {error}") from None


def _check_settings(candidate: Candidate, subject: Subject, epochs: Epochs, sets: ChannelSets) -> None:
    rate = epochs.sampling_rate
    for name, band in (("bandpass", candidate.signal.bandpass), ("zero-phase", candidate.signal.zero_phase)):
        if band and band[1] >= rate / 2:
            raise candidate.blame(name).error(
                f"{name} reaches {band[1]:g} Hz, but {subject.name} was recorded at {rate:g} Hz. "
                f"Stay below {rate / 2:g} Hz."
            )
    if candidate.features.car and len(sets[candidate.signal.channels]) < 2:
        raise candidate.blame("car").error(
            "The common average of one channel leaves nothing. Add channels, or do without car."
        )


def _warn_of_gains(plan: Plan, subject: Subject, epochs: Epochs, sets: ChannelSets) -> None:
    distinct = {(c.method, c.signal.channels, c.features.car, c.features.zscore): c for c in plan.candidates}
    with collect_warnings() as notes:
        for candidate in distinct.values():
            features = replace(candidate.features, channels=sets[candidate.signal.channels])
            with suppress(BcichainError):  # channels that are all bad fail this candidate alone, later
                report_gains(epochs, features, candidate.method)
    for note in notes:
        warn(f"{subject.name}: {note}")


def _check_options(plan: Plan, epochs: Epochs) -> None:
    """An estimator judges its options only when it is fitted, so each set is tried on a few flashes."""
    few = epochs.of_letters(epochs.letter_ids[:_TRIAL_LETTERS])
    few = few.take(few.sequences < _TRIAL_SEQUENCES)
    distinct = {(c.method, repr(c.options)): c for c in plan.candidates if c.options}
    for candidate in distinct.values():
        fault = _fault(candidate, few, dict(candidate.options))
        if fault is None or _fault(candidate, few, {}) is not None:
            continue
        alone = (name for name, value in candidate.options.items() if _fault(candidate, few, {name: value}))
        raise candidate.blame(f"option {next(alone, '')}").error(fault)


def _fault(candidate: Candidate, epochs: Epochs, options: dict[str, object]) -> str | None:
    coarse = replace(candidate.features, decimation=None, rate=_TRIAL_RATE, average=1)
    try:
        with collect_warnings():
            fit_model(epochs, candidate.method, features=coarse, options=options)
    except BcichainError as error:
        return str(error)
    except (TypeError, ValueError) as error:
        return f"{candidate.method} cannot take these options ({error}). Check their types."
    return None
