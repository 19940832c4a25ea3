"""TransmissionFilter."""

from __future__ import annotations

import re
from fnmatch import fnmatchcase

from bcichain import limits
from bcichain.errors import quoted, suggest, warn
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters


class TransmissionFilter(Filter):
    """Pick and order channels by label, position, wildcard (`PO*`) or range (`1:8`)."""

    parameters = (
        "Source:Online%20Processing list TransmitChList= 1 * % % % // channels to process: names, numbers, "
        "wildcards and ranges",
    )
    keeps_zeros = True

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._channels = transmitted_channels(parameters["TransmitChList"], signal)
        self._takes_all = self._channels == list(range(signal.channels))
        return signal.with_channels(signal.channel_labels[channel] for channel in self._channels)

    def process(self, blocks: Blocks, states: States) -> Blocks:
        return blocks if self._takes_all else blocks.transpose(1, 0, 2)[self._channels].transpose(1, 0, 2)


def transmitted_channels(wanted: Parameter, signal: SignalProperties) -> list[int]:
    """The indices of the channels that a list such as `TransmitChList` selects, as BCI2000 reads it."""
    place = f"{wanted.origin}: " if wanted.origin else ""
    channels: list[int] = []
    # BCI2000 splits the entries again at spaces, so a label with a space can be reached only by wildcard.
    for entry in ["*"] if wanted.is_auto else " ".join(wanted.texts).split():
        if entry.startswith("!"):
            found = [*range(signal.channels)]
            warn(
                f"{place}{wanted.name} entry {quoted(entry)} selects every channel: BCI2000 3.6 leaves none "
                "out for a !. List the channels that you want instead."
            )
        else:
            found = _range(entry, wanted, signal) if re.search("[:-]", entry) else _matches(entry, signal)
        if not found:
            warn(
                f"{place}{wanted.name} entry {quoted(entry)} matches no channel, so the channels behind it "
                f"move up.{suggest(entry, signal.channel_labels)} The signal has "
                f"{signal.describe_channels()}."
            )
        channels += found
        if len(channels) > limits.CHANNELS:
            raise wanted.error(f"{wanted.name} selects over {limits.CHANNELS:,} channels. Shorten it.")
    if not channels:
        raise wanted.error(
            f"{wanted.name} selects no channel. The signal has {signal.describe_channels()}. "
            "List some of those, or * for all."
        )
    return channels


def _matches(entry: str, signal: SignalProperties) -> list[int]:
    """Wildcards mind the letter case. An entry that matches nothing is then looked up as an address."""
    labels = signal.channel_labels
    if re.search(r"[*?\[]", entry):
        found = [i for i, label in enumerate(labels) if fnmatchcase(label, entry.replace("[^", "[!"))]
    else:
        found = [i for i, label in enumerate(labels) if label == entry]
    index = None if found else signal.channel_index(entry)
    return found if index is None else [int(index)]


def _range(entry: str, wanted: Parameter, signal: SignalProperties) -> list[int]:
    start, stop = re.split("[:-]", entry, maxsplit=1)
    first = signal.channel_index(start) if start else 0
    last = signal.channel_index(stop) if stop else signal.channels - 1
    if first is None or last is None:
        raise wanted.error(
            f"{wanted.name} entry {quoted(entry)} is read as a range, but there is no channel "
            f"{quoted(start if first is None else stop)}. The signal has {signal.describe_channels()}.\n"
            "To name a channel whose label has a - or a :, write ? in its place, or give its number."
        )
    return [*range(int(first), int(last) + 1)]
