"""From sensorimotor runs to an r² map and a .prm file for BCI2000's ARSignalProcessing."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from bcichain.arrays import Mask
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ConfigurationError, collect_warnings, listing, warn
from bcichain.exchange.mne_processing import warn_of_processing
from bcichain.exchange.opening import open_run
from bcichain.files import StrPath, check_output
from bcichain.filters.registry import AR_CHAIN, SOURCE_CHAIN, named_filters
from bcichain.parameters import Parameters
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for, run_chain
from bcichain.selector.cursor import CursorResult, CursorScorer, CursorTrial, lies_below, target_offset
from bcichain.sensorimotor import ar_export
from bcichain.sensorimotor.control import ControlFitter, signed_r2
from bcichain.sensorimotor.laplacian import Weights, even_out_gains, sparse_filter_parameters
from bcichain.sensorimotor.result import RhythmFeature, RhythmTraining
from bcichain.sensorimotor.spectra import (
    Spectra,
    Task,
    common_source,
    find_task,
    live_channels,
    spatial_filters,
    trial_spectra,
)
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.channel_naming import training_names

Runs = Recording | StrPath | Iterable[Recording | StrPath]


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
        for run in recordings:
            warn_of_processing(run.name, run.parameters)
        options = RunOptions.read(parameters, overrides, [*SOURCE_CHAIN, *AR_CHAIN])
        settings = [_settings(run, options) for run in recordings]
        source = common_source(recordings, settings)
        task = find_task(recordings, state, targets)
        task, control_channel = _aimed(task, settings[0], control_channel)
        front = _front(settings[0])
        filters: Weights = {}
        if spatial is None and _sets_spatial_filter(options.layers, settings[0]):
            spatial = "given"
        if spatial != "given":
            spatial, filters = spatial_filters(live_channels(recordings, source), spatial, montage)
            even_out_gains(filters, source, recordings[0], settings[0])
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
        final = RunOptions([*options.layers, written])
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
            tests=tuple((run.name, _replayed(run, final, task, recordings)) for run in others),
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


def _open(runs: Runs, stack: ExitStack) -> list[Recording]:
    """The parts of a split run become one recording."""
    each = [runs] if isinstance(runs, Recording | str | os.PathLike) else list(runs)
    groups = {parts[0]: parts for parts in group_parts(run for run in each if not isinstance(run, Recording))}
    return [
        run if isinstance(run, Recording) else stack.enter_context(open_run(groups[run]))
        for run in each
        if isinstance(run, Recording) or run in groups
    ]


def _settings(run: Recording, options: RunOptions) -> Parameters:
    parameters = resolve_settings(run, options).parameters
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
        task = replace(task, targets=task.targets[::-1])
    return task, channel


def _candidates(spectra: Spectra, channels: Sequence[str] | None, band: tuple[float, float]) -> Mask:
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
    run: Recording, options: RunOptions, task: Task, trained_on: Sequence[Recording]
) -> CursorResult:
    if any(run is own or (run.path and own.path and run.path.samefile(own.path)) for own in trained_on):
        warn(f"{run.name} was trained on, so its accuracy says nothing about new runs.")
    with collect_warnings():
        settings = resolve_settings(run, options)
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
