"""Give each weight its channel and its samples, by what its file and the user say."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.conversion.cells import is_number
from bcichain.conversion.sources import Found
from bcichain.conversion.weights import ORDERS, checked_decimation
from bcichain.errors import ConfigurationError, listing, quoted, warn
from bcichain.text import counted
from bcichain.training.data.channel_choice import channel_positions

_SHORTEST_RESPONSE_MS = 200
_HOW_TO_STATE = (
    "Pass --order channel-major if all bins of the first channel come first, or --order time-major if all "
    "channels of the first bin do."
)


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


def channels_of(
    found: Found, chosen: tuple[str, ...] | None, labels: tuple[str, ...], run: str
) -> tuple[str, ...]:
    """The channel of each row. Names in the file hold, and those that the user gave must agree with them."""
    stated, count = tuple(found.channels), len(found.channels)
    numbers = tuple(map(str, range(count + 1)))
    if stated == numbers[:-1]:
        return chosen or labels
    if stated == numbers[1:] and not (found.are_channels and chosen is None):
        if chosen is None or chosen == labels[:count] or set(chosen) != set(labels[:count]):
            return chosen or labels  # the numbers only count the rows
        if not found.are_channels:
            raise ConfigurationError(
                f"{found.name}: its labels {listing(stated)} can be channel numbers, or count those of "
                '--channels. Head them "channel" if they are channel numbers, and otherwise delete them.'
            )
    known = {label.casefold() for label in labels}
    if not (any(label.casefold() in known for label in stated) or all(map(is_number, stated))):
        if chosen is not None or found.values.shape == (len(labels), 1):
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


def arranged(found: Found, channels: tuple[str, ...], order: str | None) -> Floats:
    """(channels, bins)."""
    if order not in (None, *ORDERS):
        raise ConfigurationError(f"The order is {quoted(str(order))}. Choose {' or '.join(ORDERS)}.")
    values, count = found.values, len(channels)
    is_turned = (found.order or order) == "time-major"
    if not (found.channels or found.bins.labels) and values.ndim == 2 and min(values.shape) > 1:
        _warn_of_counting(found.name, values)
    if values.ndim == 2 and (min(values.shape) > 1 or found.order or values.shape[int(is_turned)] == count):
        if values.shape[int(is_turned)] == count:
            return values.T if is_turned else values
        is_other = values.shape[int(not is_turned)] == count
        raise ConfigurationError(
            f"{found.name}: has {values.shape[0]} rows and {values.shape[1]} columns, but needs a "
            f"{'column' if is_turned else 'row'} for each of the {count} channels {listing(channels)}.\n"
            + (
                f"If its {'rows' if is_turned else 'columns'} are the channels, pass --order "
                f"{ORDERS[not is_turned]}."
                if is_other and not found.order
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


def _warn_of_counting(name: str, values: Floats) -> None:
    """A bare array has no headings, so times or channel numbers show only in how they step."""
    for kind, lines in (("row", values), ("column", values.T)):
        steps = np.diff(lines)
        counts = (steps.min(axis=1) > 0) & (np.ptp(steps, axis=1) < 0.05 * steps.min(axis=1))
        if lines.shape[1] > 4 and counts.sum() == 1 and (counts[0] or counts[-1]):
            warn(
                f"{name}: {kind} {counts.argmax() + 1} counts up evenly, and is taken for weights. If it "
                "holds times or channel numbers, leave it out."
            )


def timing(
    found: Found, bins: int, decimation: int | None, start_ms: float | None, rate: float
) -> tuple[int, int]:
    """The samples in each of the `bins`, and the first sample of the first."""
    if not math.isclose(stated_rate := found.facts.get("sampling_rate", rate), rate, rel_tol=1e-6):
        raise ConfigurationError(
            f"{found.name}: the weights are for {stated_rate:g} Hz, but the run has {rate:g} Hz, so "
            "they would fall on the wrong times. Use a run at their rate."
        )
    width = None if decimation is None else checked_decimation(decimation)
    if "decimation" in found.facts:
        width = checked_decimation(found.facts["decimation"], f"{found.name}: decimation")
        if decimation not in (None, width):
            raise ConfigurationError(
                f"{found.name}: says that a bin has {counted(width, 'sample')}, but --decimation is "
                f"{decimation}. Leave out --decimation."
            )
    if found.bins.units and len(found.bins.numbers) != bins:
        raise ConfigurationError(
            f"{found.name}: gives {counted(len(found.bins.numbers), 'time')}, but has {counted(bins, 'bin')} "
            "for each channel. Check --channels and --order."
        )
    width, start = found.bins.place(width, start_ms, rate)
    if width is None and (span := 1000 * (start + bins) / rate) < _SHORTEST_RESPONSE_MS:
        warn(
            f"{found.name}: taken as single samples, the weights end within {span:.0f} ms of the stimulus. "
            "If they are for bins, give the samples in a bin with --decimation."
        )
    return width or 1, start


def per_sample(values: Floats, width: int, start: int, subsample: bool) -> Floats:
    """From (channels, bins) to (channels, samples from the onset)."""
    channels, bins = values.shape
    samples = start + ((bins - 1) * width + 1 if subsample else bins * width)
    if channels * samples > limits.WEIGHTS:
        raise ConfigurationError(
            f"The weights would cover {channels} channels of {samples:,} samples, past the limit of "
            f"{limits.WEIGHTS:,} in all. Check --decimation and --start."
        )
    spread = np.zeros((channels, samples))
    if subsample:
        spread[:, start::width] = values
    else:
        spread[:, start:] = np.repeat(values / width, width, axis=1)
    return spread
