"""Epochs that a user has cut already, with `read_epochs` or in MNE."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.errors import ConfigurationError, warn
from bcichain.exchange.mne_processing import CHANGED
from bcichain.playback.options import RunOptions
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features
from bcichain.training.data.loading import cut_epochs


@runtime_checkable
class MneEpochs(Protocol):
    """What tells MNE's `Epochs` from its other classes, without loading MNE."""

    def drop_bad(self) -> Any: ...


def as_epochs(given: Epochs | MneEpochs) -> Epochs:
    """Either kind as ours. Those of `Epochs.to_mne` keep their runs, as long as the signal is the same."""
    return given if isinstance(given, Epochs) else _from_mne(given)


def _from_mne(given: Any) -> Epochs:
    from bcichain.exchange import mne_epochs

    data, names, targets, order = mne_epochs.unpack(given)
    rate, origin = given.info["sfreq"], getattr(given, "_bcichain", None)
    if origin is not None and (
        same := _unchanged(origin, given.selection[order], data, names, targets, rate)
    ):
        if same.has_letters and len(same) < len(origin.of_letters(same.letter_ids)):
            warn(
                f"{mne_epochs.NAME}: lack some flashes of their letters, so they are taken without letters. "
                "For a forecast, keep all: training leaves out artefacts by itself."
            )
            return same.without_letters()
        return same
    steps = mne_epochs.steps_taken(given, data, names, order)
    if origin is not None:
        steps = [
            *origin.processing,
            *(f"run through {name}" for name in origin.filters),
            *(steps or [CHANGED]),
        ]
        names = [f"Ch{name}" if name.isdecimal() else name for name in names]  # see `training_names`
    recording = mne_epochs.end_to_end(given.info, data, names, targets, steps)
    epochs = cut_epochs(recording, RunOptions(), length_ms=1000 * data.shape[2] / rate, needs_letters=False)
    return replace(
        epochs,
        runs=(replace(epochs.runs[0], name=mne_epochs.NAME),),
        overlapping=mne_epochs.overlapping(given, data.shape[2]),
    )


def suited(features: Features, given: Epochs | MneEpochs, epochs: Epochs) -> Features:
    """A method's preferred features, within the epochs' length, and blind to a baseline if they have one."""
    start, end = features.window_ms
    window = start, min(end, 1000 * epochs.length / epochs.sampling_rate)
    return replace(features, window_ms=window, demean=_has_baseline(given) or features.demean)


def check_baseline(given: Epochs | MneEpochs, features: Features) -> None:
    """BCI2000 corrects no baseline. Weights that sum to 0 on each channel score the same without."""
    if _has_baseline(given) and not features.demean:
        raise ConfigurationError(
            "MNE's Epochs: have their baseline taken out, which BCI2000 does not do. Cut them with "
            'baseline=None, or train with features={"demean": True}, on which a baseline has no effect.'
        )


def _has_baseline(given: Epochs | MneEpochs) -> bool:
    return getattr(given, "baseline", None) is not None or getattr(given, "detrend", None) == 0


def _unchanged(
    origin: Epochs, rows: Integers, data: Floats, names: list[str], targets: Mask, rate: float
) -> Epochs | None:
    """The same flashes of `origin`, if they differ by a baseline at most."""
    is_part = (
        set(names) <= set(origin.channels) and data.shape[2] <= origin.length and rows.max() < len(origin)
    )
    if not is_part or rate != origin.sampling_rate:
        return None
    same = replace(origin.take(rows).pick(names), length=data.shape[2])
    with np.errstate(invalid="ignore"):
        differs = np.ptp(data - same.data, axis=2) > 1e-9 * np.abs(data).max(axis=2) + 1e-6
    return None if differs.any() or np.any(same.labels != targets) else same
