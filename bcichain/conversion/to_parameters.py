"""From weights trained elsewhere to parameters under which BCI2000 gives their scores."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bcichain import __version__, limits
from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.recording import unique_labels
from bcichain.conversion import placement
from bcichain.conversion.from_parameters import holds_parameters, live_factors
from bcichain.conversion.sources import Found, Reading, find_weights
from bcichain.conversion.trial import spelled, warn_of_better_reading
from bcichain.conversion.version1 import from_version1
from bcichain.conversion.weights import Weights
from bcichain.errors import ConfigurationError, listing, warn
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, check_output
from bcichain.parameters import Parameters, write_prm
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.streaming import source_properties
from bcichain.training.data.preprocessing import Preprocessing, plan_preprocessing
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.writing.chain_parameters import linear_parameters
from bcichain.training.writing.verification import verify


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
    That comment also says how the weights were read, and how they spell `like` if it is labelled.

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
            chosen = placement.choose_channels(channels, labels, run.name)
            reading = Reading(order, variable, decimal, input_shape)
            found = find_weights(weights, labels, len(chosen or labels), reading)
            names = placement.channels_of(found, chosen, labels, run.name)
            values = placement.arranged(found, names, order)
            width, start = placement.timing(found, values.shape[1], decimation, start_ms, rate)
            factors = live_factors(front.parameters, len(labels))[[labels.index(name) for name in names]]

            def as_model(binned: Floats) -> LinearModel:
                model = LinearModel(
                    placement.per_sample(binned, width, start, subsample), names, rate, car=car
                )
                if (factors == 1).all():
                    return model
                return replace(model, weights=model.source_weights / factors, car=False)

            result = _parameters(as_model(values), run, front)
            if scaled := [name for name, factor in zip(names, factors, strict=True) if factor != 1]:
                warn(
                    f"{run.name}: a session reads the gains of {listing(scaled)} as volts, so their weights "
                    "are divided by a million. If you give those gains a unit, convert again."
                )
            warn_of_better_reading(found, values, order, as_model, run, front)
            covered = Weights(values, names, width, rate).describe()
            covered += f", from {1000 * start / rate:.4g} ms on" * bool(start)
            covered += ", each bin's first sample" * subsample
            comment = _comment(found, covered, names, spelled(run, front.parameters, result))
            result.add(result["Classifier"].replace(comment=comment))
    if output is not None:
        write_prm(output, result, force=force)
    return result


def _parameters(model: LinearModel, run: Recording, front: Preprocessing) -> Parameters:
    result = linear_parameters(model, run, parameters=front.parameters, filters=front.filters)
    if sum(len(cell) + 1 for cell in result["Classifier"].texts) > limits.HEADER_BYTES:
        raise ConfigurationError(
            f"Classifier would be longer than {limits.HEADER_BYTES >> 20} MB, the limit for a .prm file. Use "
            "fewer channels or bins."
        )
    result = result.layered(front.needs)
    verify(model, result, run)
    aligns = ["AlignmentFilter"] * (result["AlignChannels"].integer() == 1)
    if steps := [*aligns, *front.filters]:
        warn(
            f"{run.name}: its signal passes {listing(steps)} before it is weighed. The weights must have "
            f"been trained on that signal.{' If not, pass --set AlignChannels=0.' * bool(aligns)}"
        )
    return result


def _comment(found: Found, covered: str, channels: Sequence[str], outcome: str) -> str:
    """How the weights were read, and what they do."""
    intercept = found.facts.get("intercept")
    sentences = (
        f"Converted by bcichain {__version__} from {os.path.basename(found.name)}: {covered}.",
        f"The channels are {listing(channels)}.",
        f"Passed over: {listing(found.passed_over)}." * bool(found.passed_over),
        outcome,
        f"Scores lack the intercept of {intercept!r}." * bool(intercept),
    )
    return " ".join(filter(None, sentences))
