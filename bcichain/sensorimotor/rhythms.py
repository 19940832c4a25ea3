"""From sensorimotor runs to an r² map and a .prm file for BCI2000's ARSignalProcessing."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ConfigurationError, collect_warnings, listing, warn
from bcichain.exchange.opening import open_run
from bcichain.files import StrPath, check_output
from bcichain.filters.registry import AR_CHAIN, SOURCE_CHAIN, named_filters
from bcichain.parameters import Parameters, write_prm
from bcichain.playback.options import Layers, Overrides, RunOptions, read_layers
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for, run_chain
from bcichain.selector.cursor import CursorResult, CursorScorer, CursorTrial, lies_below, target_offset
from bcichain.sensorimotor import ar_export
from bcichain.sensorimotor.control import ControlFitter, signed_r2
from bcichain.sensorimotor.laplacian import sparse_filter_parameters
from bcichain.sensorimotor.spectra import (
    SPATIAL_FILTERS,
    Spectra,
    Task,
    common_source,
    find_task,
    live_channels,
    spatial_filters,
    trial_spectra,
)
from bcichain.training.data.channel_naming import training_names
from bcichain.training.data.epochs import channel_positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

Runs = Recording | StrPath | Iterable[Recording | StrPath]

_CHANCE = 0.05


class RhythmFeature(NamedTuple):
    """One row of the classifier."""

    channel: str
    hertz: float
    r2: float
    """Signed: positive if the amplitude is larger for the first target."""
    weight: float


@dataclass(frozen=True, eq=False)
class RhythmTraining:
    """What `train_rhythms` found."""

    parameters: Parameters = field(repr=False)
    """The parameter file, which replay has verified."""
    features: tuple[RhythmFeature, ...]
    held_out: CursorResult = field(repr=False)
    """Each training trial, with features and weights chosen without it."""
    tests: tuple[tuple[str, CursorResult], ...] = field(repr=False)
    """The name of each test run, and its trials in a replay with `parameters`."""
    r2: NDArray[np.float64] = field(repr=False)
    """Signed r² between a trial's mean amplitude and its target, (channels, frequencies)."""
    amplitudes: NDArray[np.float64] = field(repr=False)
    """Each target's mean spectrum, (2, channels, frequencies)."""
    channels: tuple[str, ...] = field(repr=False)
    frequencies: NDArray[np.float64] = field(repr=False)
    conditions: tuple[str, ...]
    """What marks the trials of the positive target, and of the negative one."""
    spatial: str
    control_channel: int

    @property
    def usable(self) -> bool:
        """Whether guessing would rarely get as many held-out trials right."""
        return _beats_guessing(self.held_out.trials)

    @property
    def doubt(self) -> str:
        """How the test runs fail to bear out a usable result, or nothing."""
        trials = [trial for _, result in self.tests for trial in result.trials]
        right = CursorResult(tuple(trials)).correct
        if not (self.usable and trials) or right == len(trials) or _beats_guessing(trials):
            return ""
        return (
            f"Only {right} of {len(trials)} test trials are right, which guessing could do too. Check the "
            "test runs' electrodes and targets, and try adaptation, before you rely on these weights."
        ).replace("Only 0 of", "None of")

    def write(self, path: StrPath, *, force: bool = False) -> None:
        """Write the .prm file."""
        write_prm(path, self.parameters, force=force)

    def figure(self) -> Figure:
        """The r² map with the chosen features, and the spectra of the best channels."""
        from bcichain.sensorimotor.r2_map import r2_map

        return r2_map(self)

    def summary(self) -> str:
        """What `bcichain train` prints."""
        width = max(len("Channel"), *(len(feature.channel) for feature in self.features))
        lines = [
            f"{self.held_out.judged} trials, {SPATIAL_FILTERS[self.spatial]}, "
            f"{len(self.channels)} channels x {len(self.frequencies)} bins",
            "",
            f"{'Channel':<{width}}      Bin  Signed r2  Weight",
            *(
                f"{f.channel:<{width}}  {f.hertz:>4g} Hz  {f.r2:>9.2f}  {f.weight:>6.2f}"
                for f in self.features
            ),
            "",
            f"Each trial held out in turn: {self.held_out.summary()}",
            *(f"{name}: {result.summary()}" for name, result in self.tests),
            "",
            *[self.doubt] * bool(self.doubt),
            *["Guessing could do as well on the held-out trials, so do not rely on this."]
            * (not self.usable),
            f"For ARSignalProcessing, with the control signal on channel {self.control_channel}.",
        ]
        return "\n".join(lines)

    def record(self) -> dict[str, Any]:
        """The fields of `--json`."""
        return {
            "spatial": self.spatial,
            "control_channel": self.control_channel,
            "conditions": list(self.conditions),
            "features": [feature._asdict() for feature in self.features],
            "usable": self.usable,
            "held_out": self.held_out.record(),
            "tests": [{"file": name, **result.record()} for name, result in self.tests],
            "channels": list(self.channels),
            "frequencies": self.frequencies.tolist(),
            "r2": self.r2.tolist(),
        }


def train_rhythms(
    runs: Runs,
    output: StrPath | None = None,
    *,
    state: str = "TargetCode",
    targets: Sequence[int] | None = None,
    spatial: str | None = None,
    montage: str | None = None,
    channels: Sequence[str] | None = None,
    band: tuple[float, float] = (8, 31),
    best: int = 8,
    control_channel: int | None = None,
    parameters: Layers = None,
    overrides: Overrides = None,
    test: Runs = (),
    force: bool = False,
) -> RhythmTraining:
    """Find the rhythms that tell two classes of trials apart, and set up BCI2000's AR chain to follow them.

    Parameters
    ----------
    runs, test
        Recordings or .dat files to train on, and others to replay with the result.
    output
        The .prm file to write.
    state, targets
        The state that holds each trial's class, and two of its values; 0 is rest. The first gets a positive
        control signal, unless CursorTask's `Targets` has it on the negative side.
    spatial, montage
        `small` or `large` for a Laplacian, `car`, `none`, or `given` for the one in the parameters. The
        default is `given` if `parameters` or `overrides` set one, and otherwise suits the cap.
        `montage` is as for `laplacian`.
    channels, band, best
        The classifier takes the `best` bins of the highest r² on these channels, in this range of hertz.
    control_channel
        The output channel, from 1. The default is the axis along which `Targets` differ, or else 1.
    parameters, overrides
        Laid over each header as in `replay`, for ARFilter's settings.
    """
    if output is not None:
        check_output(output, force=force)
    if best < 1 or control_channel not in (None, 1, 2, 3):
        raise ConfigurationError("Choose at least 1 feature, and a control channel of 1, 2 or 3.")
    with ExitStack() as stack:
        recordings, others = (_open(given, stack) for given in (runs, test))
        if not recordings:
            raise ConfigurationError("There is no run to train on. Name at least one.")
        layers = read_layers(parameters)
        settings = [_settings(run, layers, overrides) for run in recordings]
        source = common_source(recordings, settings)
        task = find_task(recordings, state, targets)
        task, control_channel = _aimed(task, settings[0], control_channel)
        front = _front(settings[0])
        filters: dict[str, dict[str, float]] = {}
        if spatial is None and _sets_spatial_filter(layers, settings[0]):
            spatial = "given"
        if spatial != "given":
            spatial, filters = spatial_filters(live_channels(recordings, source), spatial, montage)
            front = front.layered(sparse_filter_parameters(filters, source))
        spectra = trial_spectra(recordings, [own.layered(front) for own in settings], task)
        fitter = ControlFitter(spectra, _candidates(spectra, channels, band), best)
        control = fitter.fit()
        labels, shape = spectra.properties.channel_labels, spectra.properties.shape
        rows, columns = np.unravel_index(control.features, shape)
        if filters:
            used = {labels[row]: filters[labels[row]] for row in np.unique(rows)}
            front = front.layered(sparse_filter_parameters(used, source))
        written = ar_export.chain_parameters(
            control, spectra, task, control_channel, recordings[0], settings[0].layered(front)
        )
        ar_export.verify(written, control, spectra, recordings)
        names = training_names(recordings[0], settings[0])
        shown = dict(zip(unique_labels(source.channel_labels), names, strict=True))
        labels = tuple(shown.get(label, label) for label in labels)
        r2 = signed_r2(fitter.means, spectra.sides).reshape(shape)
        held_out = zip(spectra.starts, spectra.sides.tolist(), fitter.held_out_means().tolist(), strict=True)
        training = RhythmTraining(
            parameters=written,
            features=tuple(
                RhythmFeature(labels[row], float(spectra.frequencies[column]), float(r2[row, column]), weight)
                for row, column, weight in zip(rows, columns, control.weights.tolist(), strict=True)
            ),
            held_out=CursorResult(
                tuple(
                    CursorTrial(at[1], task.conditions[side < 0], side, mean) for at, side, mean in held_out
                )
            ),
            tests=tuple((run.name, _replayed(run, layers, written, task, recordings)) for run in others),
            r2=r2,
            amplitudes=np.array(
                [fitter.means[spectra.sides == s].mean(axis=0).reshape(shape) for s in (1, -1)]
            ),
            channels=labels,
            frequencies=spectra.frequencies,
            conditions=tuple(task.conditions),
            spatial=spatial,
            control_channel=control_channel,
        )
    _advise(training, settings[0])
    if output is not None:
        training.write(output, force=force)
    return training


def _beats_guessing(trials: Sequence[CursorTrial]) -> bool:
    from scipy.stats import binom

    result = CursorResult(tuple(trials))
    positive = sum(trial.direction > 0 for trial in trials) / result.judged
    return bool(binom.sf(result.correct - 1, result.judged, max(positive, 1 - positive)) < _CHANCE)


def _open(runs: Runs, stack: ExitStack) -> list[Recording]:
    """The parts of a split run become one recording."""
    each = [runs] if isinstance(runs, Recording | str | os.PathLike) else list(runs)
    groups = {parts[0]: parts for parts in group_parts(run for run in each if not isinstance(run, Recording))}
    return [
        run if isinstance(run, Recording) else stack.enter_context(open_run(groups[run]))
        for run in each
        if isinstance(run, Recording) or run in groups
    ]


def _settings(run: Recording, layers: Layers, overrides: Overrides) -> Parameters:
    parameters = resolve_settings(
        run, RunOptions.read(layers, overrides, chain=[*SOURCE_CHAIN, *AR_CHAIN])
    ).parameters
    names, origin = named_filters(parameters)
    stock = {name.lower() for name in (*SOURCE_CHAIN, *AR_CHAIN, "P3TemporalFilter", "SpectralEstimator")}
    if others := [name for name in names if name.lower() not in stock]:
        warn(
            f"{origin}: the chain has {listing(others)}. Training is for ARSignalProcessing's, without that."
        )
    return parameters


def _sets_spatial_filter(layers: Sequence[Parameters], parameters: Parameters) -> bool:
    """Whether the user has set one, as against a header."""
    return any(
        name in parameters
        and (parameters[name].origin.startswith("--set") or any(name in layer for layer in layers))
        for name in ("SpatialFilterType", "SpatialFilter")
    )


def _front(parameters: Parameters) -> Parameters:
    """The settings up to ARFilter. Unless they are given, the model spans a cycle of the mu rhythm."""
    rate = parameters.sampling_rate
    defaults = {
        "Detrend": 1,
        "ModelOrder": int(np.clip(rate // 10, 16, 100)) if rate > 32 else 4,
        "LastBinCenter": f"{min(39, math.floor(rate / 2))}Hz",
    }
    front = ar_export.declared(
        ["TransmissionFilter", *AR_CHAIN[:2]], Parameters(defaults).layered(parameters)
    )
    if front["OutputType"].integer() == 2:
        raise parameters["OutputType"].error(
            "OutputType is 2, but training needs a spectrum. Set it to 0 or 1."
        )
    return front


def _aimed(task: Task, parameters: Parameters, channel: int | None) -> tuple[Task, int]:
    """Choose the control channel and the positive target, so that CursorTask's cursor goes the right way."""
    if task.state.lower() != "targetcode":
        return task, channel or 1
    channel = channel or int(np.abs(target_offset(parameters, task.targets)).argmax()) + 1
    if lies_below(parameters, channel - 1, task.targets):
        task = Task(task.state, task.targets[::-1], task.in_feedback)
    return task, channel


def _candidates(
    spectra: Spectra, channels: Sequence[str] | None, band: tuple[float, float]
) -> NDArray[np.bool_]:
    frequencies, labels = spectra.frequencies, spectra.properties.channel_labels
    in_band = (frequencies >= band[0] - 1e-9) & (frequencies <= band[1] + 1e-9)
    if not in_band.any():
        raise ConfigurationError(
            f"No bin lies from {band[0]:g} to {band[1]:g} Hz: they are at "
            f"{listing(f'{hertz:g}' for hertz in frequencies)} Hz. Widen --band, or set LastBinCenter."
        )
    is_chosen = np.full(len(labels), channels is None)
    if channels is not None:
        try:
            is_chosen[channel_positions(channels, labels, picked=True)] = True
        except ConfigurationError as error:
            raise ConfigurationError(f"After the spatial filter (see --spatial): {error}") from None
    return np.outer(is_chosen, in_band).ravel()


def _replayed(
    run: Recording, layers: Layers, written: Parameters, task: Task, trained_on: Sequence[Recording]
) -> CursorResult:
    if any(run is own or (run.path and own.path and run.path.samefile(own.path)) for own in trained_on):
        warn(f"{run.name} was trained on, so its accuracy says nothing about new runs.")
    with collect_warnings():
        settings = resolve_settings(run, RunOptions.read([layers, written]))
    configure_for(run, settings.parameters, settings.chain)
    scorer = CursorScorer(settings.chain, run.states)
    run_chain(run, settings.chain, sinks=[scorer])
    if (result := scorer.result()) is None:
        raise ConfigurationError(
            f"{run.name}: there is no whole trial of {' or '.join(task.conditions)} to score, or the signal "
            "is flat. Test on a run of the same task."
        )
    return result


def _advise(training: RhythmTraining, given: Parameters) -> None:
    replaced = [
        own.name
        for own in given.stored()
        if own.origin.startswith("--set") and training.parameters.get(own.name, own).values != own.values
    ]
    if replaced:
        warn(f"--set {listing(replaced)} has no effect, since training sets it. Use it with replay.")
    if training.doubt:
        warn(training.doubt)
    if not training.usable:
        warn(
            f"{training.held_out.correct} of {training.held_out.judged} held-out trials are right, which "
            "guessing could do too. Record more runs, or try another --spatial or other --targets."
        )
