"""Where bins lie in the epoch. Their headings decide that, and the options must agree with them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bcichain import limits
from bcichain.conversion.headings import are_lettered, label_numbers, pattern, time_unit
from bcichain.conversion.weights import checked_decimation
from bcichain.errors import ConfigurationError, FormatError, listing, quoted, warn

_NO_WEIGHT = re.compile(r"\W*(?:intercept|bias|const(?:ant)?|offset|sum|summe|total)\W*", re.IGNORECASE)
_COUNTS_TIME = re.compile(r"(?:bin|sample|t|time)?[\W_]*[-0-9]", re.IGNORECASE)
_LATEST_SECOND = 5
"""Times without a unit that have fractions and end by then are seconds."""


@dataclass(frozen=True)
class Bins:
    """The numbers in the headings of the bins, and the `name` of their file."""

    name: str = ""
    labels: Sequence[str] = ()
    numbers: Sequence[float] = ()
    units: Sequence[str] = ()
    """What the numbers can be: `ms`, `s` or `samples`. There is none if they only count the bins."""

    @property
    def step(self) -> float:
        return (self.numbers[-1] - self.numbers[0]) / (len(self.numbers) - 1) if self.numbers[1:] else 0.0

    def place(self, width: int | None, start_ms: float | None, rate: float) -> tuple[int | None, int]:
        """Return the samples in a bin, if anything says, and the first sample of the first bin."""
        scales = [{"ms": rate / 1000, "s": rate, "samples": 1.0}[unit] for unit in self.units]
        scale = min(scales, key=lambda each: abs(self.step * each - (width or 0)), default=None)
        if start_ms is None:
            self._refuse_late_start(1.25 * (self.step or (width or 1) / scale if scale else 1))
        elif not 0 <= start_ms * rate / 1000 <= limits.BLOCK_VALUES:
            raise ConfigurationError(
                f"The first bin starts at {start_ms:g} ms, but BCI2000's epochs begin at the stimulus. "
                "Give a time in the epoch."
            )
        start = round((start_ms or 0) * rate / 1000)
        if scale is None:
            return width, start
        width = self._width(width, scale, rate) if self.step else width
        # A time may mark a bin's start, middle or end, and samples may count from 1.
        late, first = self.numbers[0] * scale - start, quoted(self.labels[0])
        if start_ms is None and late > 1.5:
            warn(
                f"{self.name}: its bins begin at {first}, which is taken for the middle or end of a bin that "
                "starts at the stimulus. If the bin starts there, say so with --start."
            )
        elif not -1.5 <= late <= (width or 1) + 1.5 and start_ms is not None:
            problem = f"{self.name}: its bins begin at {first}, but --start is {start_ms:g} ms."
            if self.numbers[0]:
                raise ConfigurationError(f"{problem} Correct one of the two.")
            warn(f"{problem} Its times are taken to count from there.")
        return width, start

    def _refuse_late_start(self, latest: float) -> None:
        is_time = self.units or (self.numbers and _COUNTS_TIME.match(self.labels[0]))
        if is_time and not 0 <= self.numbers[0] <= latest:
            first = f"{1000 * self.numbers[0]:g} ms" if self.units == ("s",) else self.labels[0]
            raise ConfigurationError(
                f"{self.name}: its bins begin at {quoted(first)}. Say where the first one starts with "
                "--start, in milliseconds."
            )

    def _width(self, stated: int | None, scale: float, rate: float) -> int:
        """The whole number of samples whose multiples give the headings, rounded by up to 10 ms."""
        exact, shown = self.step * scale, listing(self.labels, most=5)
        digits = max(len("".join(re.findall(r"[0-9][.,]([0-9]*[1-9])", label))) for label in self.labels)

        def fits(width: int) -> bool:
            errors = np.array(self.numbers) - np.arange(len(self.numbers)) * width / scale
            return abs(exact - width) <= 0.02 or bool(
                np.ptp(errors) < min(10.0**-digits, 0.01 * rate / scale)
            )

        apart = f"{self.name}: its bins {shown} lie {exact:.4g} samples apart at {rate:g} Hz"
        if stated is not None:
            if abs(exact - stated) >= 1 and not fits(stated):
                raise ConfigurationError(f"{apart}, but --decimation is {stated}. Correct one of the two.")
            if not fits(stated):
                warn(f"{apart}. They are taken for bins of {stated}, as --decimation says.")
            return stated
        if len(self.units) > 1:
            raise ConfigurationError(
                f"{self.name}: its bins {shown} can be milliseconds or samples. Write the unit in the "
                "heading, or give the samples in a bin with --decimation."
            )
        width = checked_decimation(max(np.rint(exact), 1), f"{self.name}: the step between its times")
        if abs(exact - width) > 0.02 and [fits(width + more) for more in (-1, 0, 1)] != [False, True, False]:
            raise ConfigurationError(
                f"{apart}, and a bin has a whole number. Use a run at the rate that the weights were made "
                "for, or give the samples in a bin with --decimation."
            )
        return width


def read_bins(name: str, labels: Sequence[str], heading: str = "") -> Bins:
    """Refuse labels that are not those of adjacent bins, in the order of time. `heading` stands over them."""
    numbers = label_numbers(labels)
    if not (numbers or are_lettered(labels)):
        patterns = Counter(map(pattern, labels))
        usual = max(filter(None, patterns), key=patterns.__getitem__, default=())
        odd = [
            *filter(_NO_WEIGHT.fullmatch, labels),
            *(x for x in labels if labels[1:] and pattern(x) != usual),
        ]
        for label in odd:
            raise FormatError(
                f"{name}: {quoted(label) if label else 'an empty label'} is no bin of the epoch, and no "
                "channel of the run. Number the bins like bin1 or 50ms, and delete whatever holds no weights."
            )
    steps = np.diff(numbers)
    for index in np.flatnonzero(steps <= 0).tolist():
        raise FormatError(
            f"{name}: the bin {quoted(labels[index + 1])} follows {quoted(labels[index])}. "
            "Put the bins in the order of time."
        )
    units = _units(labels, numbers, heading)
    # Times may be rounded to whole milliseconds.
    rounding = {"ms": 1.001, "s": 0.001001}.get("".join(units), 0)
    if len(steps) and np.ptp(steps) > max(steps.min() / 2, rounding):
        raise FormatError(
            f"{name}: the bins {listing(labels)} are not evenly spaced. Give every bin, with 0 for no weight."
        )
    return Bins(name, labels, numbers, units)


def _units(labels: Sequence[str], numbers: Sequence[float], heading: str) -> tuple[str, ...]:
    if numbers and (unit := time_unit(labels, heading)):
        return (unit,)
    if np.all(np.diff(numbers) == 1):
        return ()
    if "sample" in f"{labels[0]} {heading}".casefold():
        return ("samples",)
    if all(number.is_integer() for number in numbers):
        return ("ms", "samples")
    return ("s",) if numbers[-1] <= _LATEST_SECOND else ("ms",)
