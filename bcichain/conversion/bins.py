"""What the headings of a table's bins say: which is no bin, where they lie, and where they start."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcichain.errors import FormatError, listing, quoted

_NUMBERED = re.compile(r"(\D*?)((?:(?<![A-Za-z])-)?[0-9]+(?:[.,][0-9]+)?)(\D*)")
_NO_WEIGHT = re.compile(r"\W*(?:intercept|bias|const(?:ant)?|offset|sum|summe|total)\W*", re.IGNORECASE)
_COUNTS_TIME = re.compile(r"(?:bin|sample|t|time)?[\W_]*[-0-9]", re.IGNORECASE)
_MILLISECONDS = {"ms": 1, "msec": 1, "s": 1000, "sec": 1000}


class Bins(NamedTuple):
    """What headings say about the bins."""

    times: tuple[float, ...] = ()
    """In milliseconds, if the headings have a unit."""
    late_start: str = ""
    """The first heading, if headings without a unit do not begin at the stimulus."""


def label_numbers(labels: Sequence[str]) -> tuple[list[float], str]:
    """The numbers in labels of one pattern, such as `bin 3` or `50ms`, and what follows them."""
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(matches) < len(labels) or len(set(map(_pattern, labels))) != 1:
        return [], ""
    return [float(match[2].replace(",", ".")) for match in matches], matches[0][3].strip().casefold()


def _pattern(label: str) -> tuple[str, str] | None:
    match = _NUMBERED.fullmatch(label)
    return match and (match[1].casefold(), match[3].casefold())


def read_bins(name: str, labels: Sequence[str]) -> Bins:
    """Refuse headings that are not those of adjacent bins, in the order of time."""
    patterns = Counter(filter(None, map(_pattern, labels)))
    is_numbered = 2 * max(patterns.values(), default=0) > len(labels)
    for label in labels:
        if _NO_WEIGHT.fullmatch(label) or (is_numbered and _pattern(label) is None):
            raise FormatError(f"{name}: {quoted(label)} is no bin of the epoch. Delete it from the table.")
    numbers, unit = label_numbers(labels)
    scale, steps = _MILLISECONDS.get(unit.strip("()[] _")), np.diff(numbers)
    for index in np.flatnonzero(steps <= 0).tolist():
        raise FormatError(
            f"{name}: the bin {quoted(labels[index + 1])} follows {quoted(labels[index])}. "
            "Put the bins in the order of time."
        )
    # Times may be rounded to whole milliseconds.
    if len(steps) and np.ptp(steps) > max(steps.min() / 2, 1.001 / scale if scale else 0):
        raise FormatError(
            f"{name}: the bins {listing(labels)} are not evenly spaced. Give every bin, with 0 for no weight."
        )
    if scale:
        return Bins(times=tuple(scale * number for number in numbers))
    is_late = len(steps) and _COUNTS_TIME.match(labels[0]) and not 0 <= numbers[0] <= 1.25 * steps.mean()
    return Bins(late_start=labels[0] if is_late else "")
