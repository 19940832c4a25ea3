"""Name channels in parameters so that BCI2000 finds the ones that are meant."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bcichain.bci2000_io.recording import Recording, channel_labels, unique_labels
from bcichain.errors import ConfigurationError, collect_warnings, listing, quoted
from bcichain.filters import SignalProperties
from bcichain.filters.stock.transmission import transmitted_channels
from bcichain.parameters import Parameter, Parameters
from bcichain.training.data.channel_choice import channel_positions

# TransmitChList reads these as separators, ranges, wildcards and negation.
_SPECIAL = re.compile(r"[\s:\-*?\[\]!]")


def training_names(recording: Recording, parameters: Parameters) -> tuple[str, ...]:
    """What results call each channel: its unique label, but its number where it has no name.

    That is `Recording.channel_names`, unless a number is another channel's name.
    """
    live, names = (channel_labels(parameters, recording.n_channels, prefix=each) for each in ("Ch", ""))
    return tuple(
        name if name != label and name not in live else unique
        for name, label, unique in zip(names, live, unique_labels(live), strict=True)
    )


def transmit_list(channels: Sequence[str], source: SignalProperties) -> tuple[Parameter, SignalProperties]:
    """The `TransmitChList` that passes these of a source's channels, and the signal that results."""
    with collect_warnings():  # a number here is one of `training_names`, not a user's word
        positions = channel_positions(channels, unique_labels(source.channel_labels))
    entries = []
    for position in positions:
        label = source.channel_labels[position]
        ways = (_SPECIAL.sub("?", label), str(position + 1), f"{position + 1}.0")
        with collect_warnings():
            entry = next((way for way in ways if _selects(way, source) == [position]), None)
        if entry is None:
            raise _unnameable(label, source)
        entries.append(entry)
    parameter = Parameter.of(
        "TransmitChList", entries, section="Source:Online Processing", comment="channels to process"
    )
    return parameter, source.with_channels(source.channel_labels[position] for position in positions)


def channel_addresses(signal: SignalProperties) -> list[str]:
    """What `Classifier` must call each channel of its input. A label goes before a position there."""
    addresses = []
    for position, label in enumerate(signal.channel_labels):
        ways = (label, str(position + 1), f"{position + 1}.0")
        address = next((way for way in ways if signal.channel_index(way) == position), None)
        if address is None:
            raise _unnameable(label, signal)
        addresses.append(address)
    return addresses


def _selects(entry: str, source: SignalProperties) -> list[int]:
    try:
        return transmitted_channels(Parameter.of("TransmitChList", [entry]), source)
    except ConfigurationError:
        return []


def _unnameable(label: str, signal: SignalProperties) -> ConfigurationError:
    return ConfigurationError(
        f"No parameter can name channel {quoted(label)} among {listing(signal.channel_labels)}. "
        "Give each channel its own name in ChannelNames."
    )
