"""Prove by replay that parameters score as their model does."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bcichain.arrays import Floats, Integers
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, collect_warnings
from bcichain.filters import Filter
from bcichain.filters.registry import default_chain
from bcichain.parameters import Parameters
from bcichain.parameters.grammar import format_lines, parse_lines
from bcichain.playback.options import RunOptions
from bcichain.playback.streaming import find_onsets, play, source_properties
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.preprocessing import plan_preprocessing
from bcichain.training.estimators.fitted import LinearModel, Model

_TOLERANCE = 1e-6
_PROBES = 24


def verify(
    model: Model,
    parameters: Parameters,
    recording: Recording,
    *,
    epochs: Epochs | None = None,
    plugins: Iterable[type[Filter]] = (),
) -> None:
    """Raise unless `parameters`, laid over a recording's header, score each epoch as the model does.

    `epochs` are the recording's own, as training cut them. Without them, noise stands in for its signal,
    so that any recording will do. The parameters are put through their text form first.
    """
    lines = format_lines(parameters.stored()).splitlines()
    reread = parse_lines((f"the new parameters:{number}", line) for number, line in enumerate(lines, 1))
    single = {"SingleEpochMode": 1, "EpochsToAverage": 1, "NumberOfSequences": 1}
    with collect_warnings():  # what they could say of the recording has been said when it was read
        layered = recording.parameters.layered(reread, single)
        if epochs is None:
            recording, layered, epochs = _probe(model, recording, layered)
        chain = default_chain(layered, plugins)
        reports = play(recording, layered, chain)
    expected = model.score(epochs) - (model.bias if isinstance(model, LinearModel) else 0.0)
    size = chain.properties[0].elements
    length = next(stage.elements for stage in chain.properties if not stage.is_stream)
    ends = (epochs.onsets - epochs.runs[epochs.run_indices[0]].start + length - 1) // size
    # Of two epochs that end in one block, BCI2000 reports only one.
    due = np.isfinite(expected) & (ends < recording.n_samples // size) & (np.bincount(ends)[ends] == 1)
    if not isinstance(model, LinearModel):
        # ModelClassifier takes an epoch of zeros for no epoch, and a huge one leaves a logarithm to rounding.
        due &= ~find_faults(epochs.pick(model.channels), reject=False).artefacts
    found = _at(ends[due], reports.blocks, reports.scores)
    errors = np.abs(found - expected[due])
    sizes = np.abs(expected[due])
    reach = np.maximum(sizes, np.quantile(sizes, 0.9)) if due.any() else 0.0  # one pop must not excuse all
    if (wrong := np.flatnonzero(~(errors <= _TOLERANCE * reach))).size:
        raise BcichainError(
            f"{recording.name}: replayed with the new parameters, the epoch that ends in block "
            f"{ends[due][wrong[0]]} scores {found[wrong[0]]:.9g}, but the model gives "
            f"{expected[due][wrong[0]]:.9g}. Nothing is written. If a filter of your own mixes channels, "
            "train on just the channels that are sound; otherwise please report this."
        )


def _at(wanted: Integers, blocks: Integers, scores: Floats) -> Floats:
    by_block = dict(zip(blocks.tolist(), scores.tolist(), strict=True))
    return np.array([by_block.get(block, np.nan) for block in wanted.tolist()])


def _probe(model: Model, like: Recording, parameters: Parameters) -> tuple[Recording, Parameters, Epochs]:
    """A run of noise with the same channels and rate, its parameters, and its epochs."""
    source = source_properties(like, parameters)
    size = source.elements
    blocks = 2 * _PROBES + 2 * (model.samples // size + 2) + int(source.block_rate / 500)
    begins = np.repeat((np.arange(blocks) % 2 == 1) & (np.arange(blocks) < 2 * _PROBES), size).astype(
        np.int64
    )
    noise = np.random.default_rng(0).normal(scale=10, size=(source.channels, blocks * size))
    plain = {"OnsetExpression": "StimulusBegin>0", "SourceChGain": [1] * source.channels}
    recording = Recording(
        noise,
        source.sampling_rate,
        states={"StimulusBegin": begins, "StimulusCode": begins, "StimulusType": 0 * begins},
        parameters=parameters.layered(plain, {"SourceChOffset": [0] * source.channels}),
        channel_names=source.channel_labels,
        block_size=size,
    )
    steps = plan_preprocessing(recording, RunOptions())
    onsets = find_onsets(recording)[0]
    zeros = np.zeros_like(onsets)
    epochs = Epochs.from_arrays(
        steps.signal(recording, model.channels),
        *(onsets, zeros + 1, zeros, zeros, [[True]]),
        sampling_rate=source.sampling_rate,
        length=model.samples,
        channels=model.channels,
    )
    return recording, recording.parameters, epochs
