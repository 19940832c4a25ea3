"""From weights trained elsewhere to parameters under which BCI2000 gives their scores."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from bcichain import __version__, limits
from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.recording import unique_labels
from bcichain.conversion.from_parameters import holds_parameters
from bcichain.conversion.sources import Found, find_weights
from bcichain.conversion.version1 import from_version1
from bcichain.conversion.weights import Weights, checked_decimation
from bcichain.errors import ConfigurationError, listing, quoted, warn
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, check_output
from bcichain.parameters import Parameters, write_prm
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.streaming import source_properties
from bcichain.training.data.epochs import channel_positions
from bcichain.training.data.preprocessing import plan_preprocessing
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.writing.chain_parameters import linear_parameters
from bcichain.training.writing.verification import verify

ORDERS = ("channel-major", "time-major")

_SHORTEST_RESPONSE_MS = 200
_HOW_TO_STATE = (
    "Pass --order channel-major if all bins of the first channel come first, or --order time-major if all "
    "channels of the first bin do."
)


def convert(
    weights: Any,
    output: StrPath | None = None,
    *,
    like: Recording | StrPath | None = None,
    channels: str | Sequence[str | int] | None = None,
    decimation: int | None = None,
    order: str | None = None,
    start_ms: float | None = None,
    subsample: bool = False,
    car: bool = False,
    variable: str | None = None,
    decimal: str | None = None,
    input_shape: tuple[int, int] | None = None,
    parameters: Layers = None,
    overrides: Overrides = None,
    force: bool = False,
) -> Parameters:
    """Return the parameters under which BCI2000 scores an epoch as `weights` do, checked by replay.

    An estimator's intercept is left out, as BCI2000 has no place for it. It is the same for every flash, so
    it changes no selection while targets flash equally often. The comment on `Classifier` records it.

    Parameters
    ----------
    weights
        Per microvolt: an array of (channels, bins) or a vector, a .npy, .npz, .mat or .csv file, or a fitted
        linear scikit-learn estimator or pipeline. Or else BCI2000 version 1 parameters with a `MUD`.
    output
        The .prm file to write, if any. Only `force` overwrites a recording.
    like
        A run with the montage and the rate that the weights are for.
    channels
        Names or numbers, in the order of the weights. The default is those that the file names, or all.
    decimation
        Samples in a bin. The default is what the file says, or 1.
    order
        Of a vector: `channel-major` or `time-major`. With `time-major`, a table is (bins, channels).
    start_ms
        Where the first bin starts after the stimulus. The default is 0.
    subsample
        The weights apply to each bin's first sample, not to its mean.
    car
        The weights apply after a common average reference of `channels`.
    variable, decimal
        Which array of a .npz or .mat file to take, and a text table's decimal mark: `point` or `comma`.
    input_shape
        Of one epoch, for a pipeline that takes (epochs, channels, bins) instead of vectors.
    parameters, overrides
        Laid over the header of `like`, as in `replay`.
    """
    if output is not None:
        check_output(output, force=force)
    if holds_parameters(weights):
        layout = (channels, decimation, order, start_ms, variable, decimal, input_shape, parameters or None)
        if subsample or car or any(option is not None for option in layout):
            raise ConfigurationError(
                "Parameters say themselves what their weights apply to. Give only --like and --set with them."
            )
        result = from_version1(weights, like, overrides)
    elif like is None:
        raise ConfigurationError("Weights need a montage and a rate. Name a run that has them with --like.")
    else:
        with opened(like) as run:
            front = plan_preprocessing(run, RunOptions.read(parameters, overrides))
            source = source_properties(run, front.parameters)
            labels, rate = unique_labels(source.channel_labels), source.sampling_rate
            chosen = choose_channels(channels, labels, run.name)
            found = find_weights(
                weights,
                labels,
                len(chosen or labels),
                order=order,
                variable=variable,
                decimal=decimal,
                input_shape=input_shape,
            )
            names = _channels(found, chosen, labels, run.name)
            binned = Weights(
                _arranged(found, names, order), names, _decimation(found, decimation, rate), rate
            )
            start = _start(found, start_ms, binned.decimation, rate)
            model = LinearModel(_per_sample(binned, start, subsample), names, rate, car=car)
            comment = _provenance(found, binned, 1000 * start / rate, subsample)
            own = linear_parameters(
                model, run, parameters=front.parameters, filters=front.filters, comment=comment
            )
            result = own.layered(front.needs)
            verify(model, result, run)
            aligns = ["AlignmentFilter"] * (result["AlignChannels"].integer() == 1)
            if steps := [*aligns, *front.filters]:
                warn(
                    f"{run.name}: its signal passes {listing(steps)} before it is weighed. The weights must "
                    "have been trained on that "
                    f"signal.{' If not, pass --set AlignChannels=0.' * bool(aligns)}"
                )
    if output is not None:
        write_prm(output, result, force=force)
    return result


def choose_channels(
    channels: str | Sequence[str | int] | None, labels: Sequence[str], owner: str
) -> tuple[str, ...] | None:
    """The labels that a list of names and numbers stands for."""
    if channels is None:
        return None
    wanted = [name for name in channels.split(",") if name.strip()] if isinstance(channels, str) else channels
    try:
        return tuple(labels[position] for position in channel_positions(wanted, labels))
    except ConfigurationError as error:
        raise ConfigurationError(f"{owner}: {error}") from None


def _channels(
    found: Found, chosen: tuple[str, ...] | None, labels: tuple[str, ...], run: str
) -> tuple[str, ...]:
    """The channel of each row. Names in the file hold, and those that the user gave must agree with them."""
    stated, count = found.channels, len(found.channels)
    known = {label.casefold() for label in labels if not label.isdecimal()}
    is_named = any(label.casefold() in known for label in stated)
    if stated in (tuple(map(str, range(count))), tuple(map(str, range(1, count + 1)))):
        is_montage = chosen is not None and sorted(chosen) == sorted(stated)
        return stated if is_montage else chosen or labels  # otherwise they only count the rows
    if not (is_named or all(label.isdecimal() for label in stated)):
        if chosen is not None or count in found.values.shape[:1] * (found.values.shape[1:] == (1,)):
            return chosen or labels
        raise ConfigurationError(
            f"{found.name}: names the channels {listing(stated)}, but {run} has {listing(labels)}. "
            "Say which these are, in the same order, with --channels."
        )
    named = choose_channels(stated, labels, f"{found.name}, on {run}") or ()
    if chosen is not None and set(chosen) != set(named):
        raise ConfigurationError(
            f"{found.name}: names the channels {listing(named)}, but --channels names {listing(chosen)}. "
            "Leave out --channels, or correct the file."
        )
    return named


def _arranged(found: Found, channels: tuple[str, ...], order: str | None) -> Floats:
    """(channels, bins)."""
    if order not in (None, *ORDERS):
        raise ConfigurationError(f"The order is {quoted(str(order))}. Choose {' or '.join(ORDERS)}.")
    values, count = found.values, len(channels)
    is_turned = (found.order or order) == "time-major"
    if values.ndim == 2 and (min(values.shape) > 1 or values.shape[int(is_turned)] == count):
        if values.shape[int(is_turned)] == count:
            return values.T if is_turned else values
        is_other = values.shape[int(not is_turned)] == count
        raise ConfigurationError(
            f"{found.name}: has {values.shape[0]} rows and {values.shape[1]} columns, but needs a "
            f"{'column' if is_turned else 'row'} for each of the {count} channels {listing(channels)}.\n"
            + (
                f"If its {'rows' if is_turned else 'columns'} are the channels, pass --order "
                f"{ORDERS[not is_turned]}."
                if is_other
                else "Name the channels that the weights are for with --channels."
            )
        )
    if values.size % count:
        raise ConfigurationError(
            f"{found.name}: has {values.size} weights, which do not divide among the {count} channels "
            f"{listing(channels)}.\nName the right ones with --channels. If one is an intercept, leave it "
            "out."
        )
    if order is None and 1 < count < values.size:
        raise ConfigurationError(
            f"{found.name}: is a vector of {values.size} weights for {count} channels, and its order is "
            f"never guessed.\n{_HOW_TO_STATE}"
        )
    return values.reshape(-1, count).T if is_turned else values.reshape(count, -1)


def _decimation(found: Found, given: int | None, rate: float) -> int:
    if found.sampling_rate is not None and not math.isclose(found.sampling_rate, rate, rel_tol=1e-6):
        raise ConfigurationError(
            f"{found.name}: the weights are for {found.sampling_rate:g} Hz, but the run has {rate:g} Hz, so "
            "they would fall on the wrong times. Use a run at their rate."
        )
    if given is not None and found.decimation not in (None, given):
        raise ConfigurationError(
            f"{found.name}: says that a bin has {found.decimation} samples, but --decimation is {given}. "
            "Leave out --decimation."
        )
    times = found.bins.times
    width = np.ptp(times) / (len(times) - 1) * rate / 1000 if times[1:] else None
    if (stated := found.decimation if given is None else given) is not None:
        if width is not None and abs(width - stated) >= 1:
            warn(f"{found.name}: its times lie {width:.3g} samples apart, but --decimation is {stated}.")
        return checked_decimation(stated)
    if width is not None:
        if abs(width - round(width)) > 0.02:
            raise ConfigurationError(
                f"{found.name}: its times lie {width:.3g} samples apart at {rate:g} Hz. Use a run at the "
                "rate that the weights were made for, or give the samples in a bin with --decimation."
            )
        return checked_decimation(round(width), f"{found.name}: the step between its times")
    if found.values.ndim == 2 and (span := 1000 * max(found.values.shape) / rate) < _SHORTEST_RESPONSE_MS:
        warn(
            f"{found.name}: taken as single samples, the weights end within {span:.0f} ms of the stimulus. "
            "If they are for bins, give the samples in a bin with --decimation."
        )
    return 1


def _start(found: Found, start_ms: float | None, decimation: int, rate: float) -> int:
    """The first bin's first sample."""
    if start_ms is None:
        # A time may label a bin's start, middle or end.
        times, first = found.bins
        if times and not 0 <= times[0] <= 1000 * (decimation + 1) / rate:
            first = f"{times[0]:g} ms"
        if first:
            raise ConfigurationError(
                f"{found.name}: its bins begin at {quoted(first)}. Say where the first one starts with "
                "--start, in milliseconds."
            )
        return 0
    if not 0 <= start_ms * rate / 1000 <= limits.BLOCK_VALUES:
        raise ConfigurationError(
            f"The first bin starts at {start_ms:g} ms, but BCI2000's epochs begin at the stimulus. "
            "Give a time in the epoch."
        )
    return round(start_ms * rate / 1000)


def _per_sample(weights: Weights, start: int, subsample: bool) -> Floats:
    """(channels, samples from the onset)."""
    (channels, bins), width = weights.values.shape, weights.decimation
    samples = start + ((bins - 1) * width + 1 if subsample else bins * width)
    if channels * samples > limits.MATRIX_CELLS // 4:
        raise ConfigurationError(
            f"The weights would cover {channels} channels of {samples:,} samples, past the limit of "
            f"{limits.MATRIX_CELLS // 4:,} in all. Check --decimation and --start."
        )
    spread = np.zeros((channels, samples))
    if subsample:
        spread[:, start::width] = weights.values
    else:
        spread[:, start:] = np.repeat(weights.values / width, width, axis=1)
    return spread


def _provenance(found: Found, weights: Weights, start_ms: float, subsample: bool) -> str:
    text = f"Converted by bcichain {__version__} from {os.path.basename(found.name)}: {weights.describe()}"
    text += f", from {start_ms:.4g} ms on" * bool(start_ms) + ", each bin's first sample" * subsample
    return f"{text}." + f" Scores lack the intercept of {found.intercept!r}." * bool(found.intercept)
