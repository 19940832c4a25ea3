"""The spectra of a sensorimotor task's trials, as BCI2000's AR chain computes them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats, Integers
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ConfigurationError, listing, quoted, warn
from bcichain.filters import SignalProperties
from bcichain.filters.registry import AR_CHAIN, SOURCE_CHAIN, make_chain
from bcichain.parameters import Parameters
from bcichain.playback.streaming import configure_for, source_properties, stream_chain
from bcichain.selector.cursor import whole_trials
from bcichain.sensorimotor.laplacian import Weights, grid_place, laplacian_weights
from bcichain.sensorimotor.trials import check_alike

SPATIAL_FILTERS = {
    "small": "small Laplacian",
    "large": "large Laplacian",
    "car": "common average reference",
    "none": "no spatial filter",
    "given": "the spatial filter in the parameters",
}

_LEAST_TRIALS = 3
_LEAST_AVERAGED = 6
"""Channels from which a common average is the default. With fewer, it mixes what it should part."""


def is_sensorimotor(recording: Recording) -> bool:
    """Whether `TargetCode` marks trials, and `StimulusCode` no flashes."""
    states = recording.states
    has_targets, has_flashes = (
        name in states and states[name].any() for name in ("TargetCode", "StimulusCode")
    )
    return bool(has_targets and not has_flashes)


@dataclass(frozen=True)
class Task:
    """Two classes of trials: the values `targets` of `state`. The first is to give a positive signal."""

    state: str
    targets: tuple[int, ...]
    in_feedback: bool
    """Whether only the time in which `Feedback` is set counts."""

    @property
    def conditions(self) -> list[str]:
        """For each target, the expression that holds in its trials."""
        return [f"{'(Feedback)&&' * self.in_feedback}({self.state}=={code})" for code in self.targets]

    def sides(self, recording: Recording, block_size: int) -> Integers:
        """For each block, 1 in the first target's trials, -1 in the second's, and otherwise 0."""
        firsts = slice(0, recording.n_samples // block_size * block_size, block_size)
        codes = recording.states[self.state][firsts]
        sides = (codes == self.targets[0]).astype(np.int64) - (codes == self.targets[1])
        return sides * (recording.states["Feedback"][firsts] != 0) if self.in_feedback else sides


def find_task(runs: Sequence[Recording], state: str, targets: Sequence[int] | None) -> Task:
    """Without `targets`, they are the two values other than 0 that the state takes."""
    state = [run.states.definition(state).name for run in runs][-1]
    found = sorted({int(code) for run in runs for code in np.unique(run.states[state])})
    chosen = tuple(targets or (code for code in found if code))
    if len(set(chosen)) != 2 or len(chosen) != 2 or not set(chosen) <= set(found):
        example = ",".join(map(str, found[-2:])) if len(found) > 1 else "1,2"
        raise ConfigurationError(
            f"{listing(run.name for run in runs)}: training takes two classes of trials, and {state} has the "
            f"values {listing(found)}.\nChoose two, as in --targets {example} (0 is rest), or another state "
            "with --state."
        )
    in_feedback = 0 not in chosen and all(
        "Feedback" in run.states and run.states["Feedback"][np.isin(run.states[state], chosen)].any()
        for run in runs
    )
    return Task(state, chosen, in_feedback)


def common_source(runs: Sequence[Recording], parameters: Sequence[Parameters]) -> SignalProperties:
    """The stored signal's properties, if all runs have the same rate and montage."""
    sources = [source_properties(run, own) for run, own in zip(runs, parameters, strict=True)]
    check_alike([(run.name, s.sampling_rate, s.channel_labels) for run, s in zip(runs, sources, strict=True)])
    return sources[0]


def live_channels(runs: Sequence[Recording], source: SignalProperties) -> list[str]:
    """Those that are flat in no run, and lack no samples that other channels have."""
    is_live = np.ones(source.channels, bool)
    for run in runs:
        is_known = np.isfinite(run.signal)
        signal = run.signal[:, is_known.any(axis=0)]
        is_live &= np.isfinite(signal).all(axis=1) & (signal != signal[:, :1]).any(axis=1)
    labels = np.array(unique_labels(source.channel_labels), object)
    if not is_live.any():
        raise ConfigurationError(f"{runs[0].name}: every channel is flat or has NaN samples. Use other runs.")
    if not is_live.all():
        warn(f"Left out {listing(labels[~is_live])}: flat, or with NaN samples.")
    return labels[is_live].tolist()


def spatial_filters(labels: Sequence[str], kind: str | None, montage: str | None) -> tuple[str, Weights]:
    """Return the kind of spatial filter, and its weights by output and input.

    The default is the small Laplacian on a dense cap, the large one on a sparse cap that covers C3 and C4,
    and otherwise the common average reference.
    """
    if kind is None:
        # Caps numbered A1, A2, ... have a few names that look like 10-10 names by chance.
        placed = sum(grid_place(label) is not None for label in labels)
        if montage is not None or 3 * placed >= 2 * len(labels):
            if 2 * len(small := laplacian_weights(labels, "small", montage)) >= len(labels):
                return "small", small
            large = laplacian_weights(labels, "large", montage)
            if large and (montage or {grid_place("C3"), grid_place("C4")} <= set(map(grid_place, large))):
                return "large", large
        kind = "car" if len(labels) >= _LEAST_AVERAGED else "none"
    if kind not in SPATIAL_FILTERS:
        raise ConfigurationError(
            f"There is no spatial filter {quoted(kind)}. Choose {listing(SPATIAL_FILTERS)}."
        )
    if kind in ("small", "large"):
        filters = laplacian_weights(labels, kind, montage)
    elif kind == "car":
        share = 1 / len(labels)
        filters = {own: {label: (label == own) - share for label in labels} for own in labels if share < 1}
    else:
        filters = {label: {label: 1.0} for label in labels}
    if not filters:
        raise ConfigurationError(
            f"The channels {listing(labels)} give no {SPATIAL_FILTERS[kind]}. Choose another --spatial, or "
            "name the cap with --montage."
        )
    return kind, filters


@dataclass(frozen=True, eq=False)
class Spectra:
    """ARFilter's output in each trial. A feature is one bin of one channel."""

    trials: tuple[Floats, ...]
    """Each (blocks, features), channel after channel."""
    settled: tuple[Floats, ...]
    """The same, less the first blocks, whose windows reach back before the trial."""
    sides: Integers
    """1 or -1 for each trial."""
    starts: tuple[tuple[int, int], ...]
    """Each trial's run and first block, from 0."""
    properties: SignalProperties

    @property
    def frequencies(self) -> Floats:
        """The bins' centres in hertz."""
        return np.array([self.properties.element_axis.physical(n) for n in range(self.properties.elements)])


def trial_spectra(runs: Sequence[Recording], parameters: Sequence[Parameters], task: Task) -> Spectra:
    """Run the chain up to ARFilter over each run, with its parameters, and keep the trials."""
    trials, settled, sides, starts = [], [], [], []
    for number, (run, own) in enumerate(zip(runs, parameters, strict=True)):
        chain = make_chain([*SOURCE_CHAIN, *AR_CHAIN[:2]])
        properties = configure_for(run, own, chain)
        marks = task.sides(run, chain.properties[0].elements)
        pieces = [np.zeros((0, *properties.shape)), *(piece for _, piece, _ in stream_chain(run, chain))]
        spectra = np.concatenate(pieces).reshape(-1, properties.channels * properties.elements)
        lead_in, broken = math.ceil(chain.parameters["WindowLength"].in_blocks()) - 1, 0
        for start, stop in whole_trials(marks):
            if not np.isfinite(spectra[start:stop]).all():
                broken += 1
                continue
            trials.append(spectra[start:stop])
            settled.append(spectra[min(start + lead_in, stop - 1) : stop])
            sides.append(marks[start])
            starts.append((number, start))
        if broken:
            warn(f"{run.name}: left out {broken} trials that have NaN samples.")
    counts = [sides.count(side) for side in (1, -1)]
    if min(counts) < _LEAST_TRIALS:
        raise ConfigurationError(
            f"{listing(run.name for run in runs)}: has {counts[0]} whole trials of {task.conditions[0]} "
            f"and {counts[1]} of {task.conditions[1]}. Training needs {_LEAST_TRIALS} of each: add runs."
        )
    return Spectra(tuple(trials), tuple(settled), np.array(sides), tuple(starts), properties)
