"""Cut labelled epochs from recordings, where P3TemporalFilter would cut them."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcichain import limits
from bcichain.arguments import checked
from bcichain.arrays import Integers, Mask
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts, read_run
from bcichain.errors import BcichainError, ConfigurationError, listing, quoted, warn
from bcichain.exchange.opening import opened
from bcichain.files import StrPath
from bcichain.filters import Filter
from bcichain.parameters import Parameters
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.streaming import find_onsets
from bcichain.selector.layouts import Layout, LayoutSpec
from bcichain.selector.sequences import number_sequences
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.channel_naming import training_names
from bcichain.training.data.epochs import Epochs, Run, sequence_samples
from bcichain.training.data.oddball import cut_oddball, is_oddball
from bcichain.training.data.preprocessing import Preprocessing, plan_preprocessing
from bcichain.training.data.repeats import report_repeats
from bcichain.training.data.spelled_letters import Letter, as_recorded, find_letters, whole_letters, with_text

Source = StrPath | Recording
Sources = Source | Iterable[Source]


def as_sources(sources: Sources) -> list[Source]:
    """One source or several, as a list of at least one, in which the parts of a split run are one run."""
    found = [sources] if isinstance(sources, str | os.PathLike | Recording) else list(sources)
    if not found:
        raise ConfigurationError("No run is given. Name at least one .dat file.")
    groups = group_parts(source for source in found if not isinstance(source, Recording))
    later = {os.path.abspath(path) for group in groups for path in group[1:]}
    # A run's first file brings its parts when it is opened, but a later one does not.
    joined = {os.path.abspath(g[0]): read_run(g) for g in groups if g[1:] and not group_parts(g[:1])[0][1:]}
    return [
        source if isinstance(source, Recording) else joined.get(os.path.abspath(source), source)
        for source in found
        if isinstance(source, Recording) or os.path.abspath(source) not in later
    ]


def read_epochs(
    sources: Sources,
    *,
    parameters: Layers = None,
    overrides: Overrides = None,
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    text: str | Sequence[str | None] | None = None,
    channels: Sequence[str | int] | None = None,
    length_ms: float = 800.0,
    bandpass: tuple[float, float] | None = None,
    plugins: Iterable[type[Filter]] = (),
) -> Epochs:
    """Cut an epoch at each flash of speller or oddball runs, which share a sampling rate and a montage.

    The result has `data` (flashes, channels, samples) in microvolts, `labels` (1 for a target), `channels`,
    `times`, `groups` for a cross-validation, and `to_mne()`. `train` takes it in place of the runs.

    Parameters
    ----------
    sources
        A file, a `Recording` or MNE's `Raw`, or several.
    parameters, overrides
        Files, and then single values, laid over each header.
    layout, group_states
        Which targets each flash shows, where that is not BCI2000's rows and columns.
    text
        What the user meant to spell: one text that runs on through all runs, or one for each run. A run
        without a text is labelled by its `StimulusType`.
    channels
        Labels, or numbers from 1 in the first run. None takes all.
    length_ms
        How long an epoch lasts, from the stimulus on.
    bandpass
        The corners in Hz of a causal IIRBandpass.
    """
    options = RunOptions.read(parameters, overrides, None, plugins, layout, group_states)
    return cut_epochs(
        sources,
        options,
        text=text,
        channels=channels,
        length_ms=length_ms,
        bandpass=bandpass,
        needs_letters=False,
    )


load_epochs = checked(read_epochs)
"""Its name in the first release."""


def cut_epochs(
    sources: Sources,
    options: RunOptions,
    *,
    text: str | Sequence[str | None] | None = None,
    channels: Sequence[str | int] | None = None,
    length_ms: float = 800.0,
    bandpass: tuple[float, float] | None = None,
    needs_letters: bool = True,
) -> Epochs:
    """Like `read_epochs`, with the options already read. With `needs_letters`, an oddball is refused."""
    runs = as_sources(sources)
    texts = [text] * len(runs) if text is None or isinstance(text, str) else list(text)
    if len(texts) != len(runs):
        raise ConfigurationError(
            f"There are {len(texts)} texts for {len(runs)} runs. Give one text for all, or one for each run."
        )
    parts: list[Epochs] = []
    for number, source in enumerate(runs):
        with opened(source) as recording:
            steps = plan_preprocessing(recording, options, bandpass)
            labels = _matching_channels(recording, steps, channels, parts[0] if parts else None)
            kept = source if isinstance(source, Recording) else Path(source).absolute()
            length = parts[0].length if parts else _samples(length_ms, steps, len(labels))
            asks_for_letters = needs_letters or texts[number] or options.layout != Layout()
            if not asks_for_letters and is_oddball(recording, steps.parameters):
                parts.append(cut_oddball(recording, kept, steps, labels, length))
                continue
            letters = find_letters(recording, steps.parameters, options.layout)
            if letters[-1].trial.end is None:
                warn(
                    f"{recording.name}: the run was stopped during letter {len(letters)}, of which only "
                    "whole sequences are used."
                )
            if (own := texts[number]) or (isinstance(text, str) and text):
                letters, rest = with_text(letters, own or "", recording.name)
                if isinstance(text, str) and number + 1 < len(runs):
                    texts[number + 1] = rest
                elif rest:
                    raise ConfigurationError(
                        f"{recording.name}: ends before the text does, with {quoted(rest)} left over. "
                        "Give one symbol for each letter that was flashed."
                    )
            else:
                letters = as_recorded(letters, recording, steps.parameters)
            parts.append(_cut(recording, kept, steps, whole_letters(letters, recording.name), labels, length))
    for number, part in enumerate(parts):
        for earlier in parts[:number]:
            report_repeats(part, earlier, "Give each run once.")
    if 0 < len(bare := [part.runs[0].name for part in parts if not part.has_letters]) < len(parts):
        warn(f"{listing(bare)}: has no letters, so all runs are taken as targets and non-targets only.")
    return _concatenate(parts)


def _matching_channels(
    recording: Recording, steps: Preprocessing, wanted: Sequence[str | int] | None, first: Epochs | None
) -> tuple[str, ...]:
    """The labels to read from a run, once it is known to match the first."""
    labels = training_names(recording, steps.parameters)
    if first is None:
        try:
            return labels if wanted is None else tuple(labels[i] for i in channel_positions(wanted, labels))
        except ConfigurationError as error:
            raise ConfigurationError(f"{recording.name}: {error}") from None
    other, rate = first.runs[0], steps.parameters.sampling_rate
    if not math.isclose(rate, first.sampling_rate, rel_tol=1e-6):
        raise ConfigurationError(
            f"{recording.name}: was recorded at {rate:.9g} Hz, but {other.name} at {first.sampling_rate:.9g} "
            "Hz. Weights hold for one sampling rate: train on the runs at the rate that you will use."
        )
    own, needed = {label.lower() for label in labels}, {label.lower() for label in first.channels}
    if not needed <= own or (wanted is None and own != needed):
        common = [label for label in first.channels if label.lower() in own]
        choice = f", or choose among the common channels with --channels {','.join(common)}" if common else ""
        raise ConfigurationError(
            f"{recording.name}: has another montage than {other.name}: the channels {listing(labels)}, "
            f"against {listing(first.channels)}. Train on runs of one montage{choice}."
        )
    if steps.filters != first.filters:
        raise ConfigurationError(
            f"{recording.name}: its chain has other filters ({listing(steps.filters)}) than that of "
            f"{other.name} ({listing(first.filters)}). Name the chain to train for with --set "
            "FilterChain=..."
        )
    for name, value in (other.needs or Parameters()).items():
        if name in steps.needs and steps.needs[name].values != value.values:
            raise ConfigurationError(
                f"{recording.name}: has {name}= {steps.needs[name]}, but {other.name} has {value}. "
                f"Give the value to train for with --set {name}=..."
            )
    return first.channels


def _samples(length_ms: float, steps: Preprocessing, channels: int) -> int:
    rate, most = steps.parameters.sampling_rate, limits.BLOCK_VALUES // channels
    if not 1 < (samples := length_ms * rate / 1000) <= most:
        size = "no more than one sample" if samples <= 1 else f"outside the limits of 2 to {most:,} samples"
        raise ConfigurationError(
            f"The window ends at {length_ms:g} ms, which at {rate:g} Hz is {size}. Give the window in "
            "milliseconds, such as 0:800."
        )
    return math.ceil(samples - 1e-9)


def _cut(
    recording: Recording,
    source: Path | Recording,
    steps: Preprocessing,
    letters: list[Letter],
    labels: tuple[str, ...],
    length: int,
) -> Epochs:
    """The epochs of one run."""
    name, rate = recording.name, steps.parameters.sampling_rate
    signal = steps.signal(recording, labels)
    # A target is a place in the list of all menus that the run showed.
    menus = list(dict.fromkeys(letter.menu for letter in letters))
    firsts = dict(zip(menus, np.cumsum([0, *map(len, menus)]).tolist(), strict=False))
    symbols = tuple(menu.symbol(target + 1) for menu in menus for target in range(len(menu)))
    flashes = np.concatenate([letter.trial.samples for letter in letters])
    codes = np.concatenate([letter.trial.codes for letter in letters])
    numbers = np.repeat(np.arange(len(letters)), [len(letter.flashed) for letter in letters])
    attended = np.array([firsts[letter.menu] + (letter.attended or 0) for letter in letters])[numbers]
    flashed = np.zeros((len(flashes), len(symbols)), dtype=np.bool_)
    for number, letter in enumerate(letters):
        flashed[numbers == number, firsts[letter.menu] : firsts[letter.menu] + len(letter.menu)] = (
            letter.flashed
        )
    sequences = number_sequences(codes, numbers, flashed)

    # An onset may lag its flash, as a photodiode's does, but it must belong to a flash that is kept.
    onsets = _onsets(recording, steps)
    flash = np.searchsorted(flashes, onsets, "right") - 1
    step = float(np.median(np.diff(flashes))) if len(flashes) > 1 else length
    usable = (flash >= 0) & (onsets - flashes[flash] < 2 * step) & (onsets + length <= signal.shape[1])
    usable &= _in_whole_sequences(numbers[flash], sequences[flash], usable)
    if not usable.any():
        raise BcichainError(
            f"{name}: holds no whole sequence of epochs of {1000 * length / rate:.0f} ms that start where "
            f"OnsetExpression ({steps.needs['OnsetExpression']}) becomes true. Check that, or shorten the "
            "window."
        )
    onsets, flash = onsets[usable], flash[usable]

    gaps = np.diff(flashes)[np.diff(numbers) > 0]
    pause = max(float(np.median(gaps)) - step, 0) / rate if len(gaps) else _stated_pause(steps.parameters)
    run = Run(
        name=name,
        start=0,
        stop=signal.shape[1],
        symbols=symbols,
        sequence_seconds=sequence_samples(flashes, numbers, sequences) / rate,
        pause_seconds=pause,
        columns=menus[0].columns if len(menus) == 1 else 0,
        source=source,
        parameters=steps.parameters,
        needs=steps.needs,
        recorded=recording.parameters,
    )
    return Epochs(
        signal, rate, labels, length, onsets, codes[flash], numbers[flash], sequences[flash],
        np.zeros_like(onsets), flashed[flash], attended[flash], (run,), steps.filters,
    )  # fmt: skip


def _onsets(recording: Recording, steps: Preprocessing) -> Integers:
    expression = steps.needs["OnsetExpression"]
    if "StimulusBegin" in expression.value and "StimulusBegin" not in recording.states:
        raise ConfigurationError(
            f"{recording.name}: has no state StimulusBegin, which OnsetExpression ({expression}) reads. "
            'To start epochs by the code alone, pass --set "OnsetExpression=StimulusCode>0".'
        )
    return find_onsets(recording, steps.parameters)[0]


def _in_whole_sequences(letters: Integers, sequences: Integers, usable: Mask) -> Mask:
    """False for the epochs of the run's last sequence, if the end of the run took some of them."""
    if not usable.any():
        return usable
    slots = letters * (sequences.max() + 1) + sequences
    kept, sizes = np.unique(slots[usable], return_counts=True)
    own = sizes[kept // (sequences.max() + 1) == letters[usable][-1]]
    whole = own[0] if len(own) > 1 else sizes[max(len(sizes) - 2, 0)]
    return (slots != kept[-1]) | (sizes[-1] >= whole)


def _stated_pause(parameters: Parameters) -> float:
    names = ("PreSequenceDuration", "PostSequenceDuration")
    return sum(parameters[name].in_unit("s") for name in names if name in parameters)


def _concatenate(parts: list[Epochs]) -> Epochs:
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.signal.shape[1] for part in parts)]).tolist()
    letters = np.cumsum([0, *(part.letters.max() + 1 for part in parts)])
    targets = max(part.flashed.shape[1] for part in parts)
    return replace(
        parts[0],
        signal=np.concatenate([part.signal for part in parts], axis=1),
        onsets=np.concatenate([part.onsets + starts[i] for i, part in enumerate(parts)]),
        codes=np.concatenate([part.codes for part in parts]),
        letters=np.concatenate([part.letters + letters[i] for i, part in enumerate(parts)]),
        sequences=np.concatenate([part.sequences for part in parts]),
        run_indices=np.concatenate([part.run_indices + i for i, part in enumerate(parts)]),
        flashed=np.concatenate(
            [np.pad(p.flashed, ((0, 0), (0, targets - p.flashed.shape[1]))) for p in parts]
        ),
        attended=np.concatenate([part.attended for part in parts]),
        runs=tuple(
            replace(part.runs[0], start=starts[i], stop=starts[i + 1]) for i, part in enumerate(parts)
        ),
    )
