"""Find the channels that a user names: Cz, 2, Ch2 or 1-8."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bcichain.errors import ConfigurationError, listing, quoted, suggest, warn


def channel_positions(
    wanted: Sequence[str | int], labels: Sequence[str], *, picked: bool = False
) -> list[int]:
    """Find channels by label in any letter case, else by the recording's channel number, from 1.

    An unnamed channel answers to both `2` and `Ch2`, whichever of the two is its label. `labels` are all of
    the recording's, or with `picked` some of them, so that only its label tells an unnamed one's number.
    """
    folded = [label.casefold() for label in labels]
    numbers = [(picked and _number(label)) or place for place, label in enumerate(labels, 1)]
    positions: list[int] = []
    for name in (name for each in wanted for name in _expanded(str(each), labels)):
        number = _number(name)
        if name.casefold() in folded:
            position = labels.index(name) if name in labels else folded.index(name.casefold())
        elif (own := f"ch{number}" if name.isdecimal() else str(number)) in folded and (
            numbers[folded.index(own)] == number
        ):
            position = folded.index(own)
        elif name.isdecimal() and number in numbers:
            position = numbers.index(number)
            if own in folded:
                warn(f"Channel {name} is taken as a number, so it is {labels[position]} and not Ch{name}.")
        else:
            raise ConfigurationError(
                f"There is no channel {quoted(name)}: the signal has "
                f"{listing(labels)}.{suggest(name, labels)}"
            )
        if position in positions:
            raise ConfigurationError(f'Channel "{labels[position]}" is named twice. Name it once.')
        positions.append(position)
    if not positions:
        raise ConfigurationError(f"No channel is chosen. Choose from {listing(labels)}.")
    return positions


def _number(label: str) -> int | None:
    """The 2 of `2` and of `Ch2`."""
    match = re.fullmatch(r"(?:ch)?([0-9]{1,9})", label, re.IGNORECASE)
    return int(match[1]) if match else None


def _expanded(entry: str, labels: Sequence[str]) -> list[str]:
    """What an entry stands for: a label, several with spaces between, or a range such as 1-8 or Ch1-Ch8."""
    if entry in labels:
        return [entry]
    entry = entry.strip()
    if entry.casefold() in map(str.casefold, labels):
        return [entry]
    if len(words := entry.split()) > 1:
        return [name for word in words for name in _expanded(word, labels)]
    ends = re.fullmatch(r"(ch|)([0-9]{1,5})[-:](?:ch)?([0-9]{1,5})", entry, re.IGNORECASE)
    if ends and int(ends[2]) <= int(ends[3]):
        return [f"{ends[1]}{number}" for number in range(int(ends[2]), int(ends[3]) + 1)]
    return [entry]
