"""Give each column of a table its part: weights, or what says whose they are. Any other is refused."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.conversion.bins import read_bins
from bcichain.conversion.cells import SPOILT_NUMBER, is_number, is_whole, to_number
from bcichain.conversion.headings import are_channels, are_lettered, label_numbers, role, split_features
from bcichain.errors import FormatError, listing, quoted

_LEAST_TIME = 30
"""Below this, a column that is far above the others is more likely weights than times or samples."""


@dataclass(frozen=True)
class Table:
    """Numbers, (rows, columns), with the labels that stood beside and above them, if any."""

    values: Floats
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    corner: str = ""
    """The heading over the row labels."""
    facts: dict[str, float] = field(default_factory=dict)
    passed_over: Sequence[str] = ()


@dataclass(frozen=True)
class Column:
    """Its `number` counts from 1."""

    number: int
    heading: str
    cells: Sequence[str]

    def __str__(self) -> str:
        return f"the column {quoted(self.heading)}" if self.heading else f"column {self.number}"

    @property
    def counts(self) -> bool:
        """Whether it only numbers the rows, from 0 or from 1."""
        return self.cells[0] in ("0", "1") and all(
            cell == str(number) for number, cell in enumerate(self.cells, int(self.cells[0]))
        )


def steps_evenly(cells: Sequence[str]) -> bool:
    """Whether cells count up as bins or times do, give or take their rounding."""
    numbers = [to_number(cell.replace(",", "."), ".") for cell in cells[:1000]]
    if len(numbers) < 2 or not all(number is not None and abs(number) < 1e9 for number in numbers):
        return False
    steps = np.diff(np.array(numbers, dtype=np.float64))
    is_even = steps.min() > 0 and np.ptp(steps) <= 0.26 * steps.min()
    is_exact = len(steps) > 1 and steps.min() > 2 and np.ptp(steps) < 1e-3
    return bool(is_even and (len(steps) > 3 or is_exact or all(map(is_whole, cells)) or numbers[0] == 0))


def label_columns(place: str, columns: Sequence[Column], known: Collection[str]) -> dict[str, Column]:
    """The columns that hold no weights, by their role."""
    headings = [column.heading for column in columns[:4]]
    if len(columns) == 1 or (headings[0] and are_lettered(headings)):
        return {}
    labels: dict[str, Column] = {}
    weights = []
    for column in columns:
        if not (part := _role(column, known, is_headed=any(headings))):
            weights.append(column)
        elif (other := labels.setdefault(part, column)) is not column:
            spare = next((each for each in (other, column) if each.counts), None)
            if spare is None:
                raise FormatError(f"{place}: {other} and {column} both say whose a row is. Delete one.")
            labels[part], labels[f"count {spare.number}"] = column if spare is other else other, spare
    if not weights:
        raise FormatError(f'{place}: has no column of weights. Head it "weight", or with its channel or bin.')
    _refuse_hidden_labels(place, weights, known)
    return labels


def _role(column: Column, known: Collection[str], *, is_headed: bool) -> str:
    if column.heading.casefold() in known or (label_numbers([column.heading]) and not role(column.heading)):
        return ""
    if (part := role(column.heading)) not in ("", "index"):
        return part
    words = [c for c in column.cells[:1000] if c and not is_number(c) and not SPOILT_NUMBER.fullmatch(c)]
    if are_channels(words, known):
        return "channel"
    if 2 * len(words) > len(column.cells[:1000]):
        return "index" * (column.number == 1)
    is_listed = all(map(is_whole, column.cells)) or steps_evenly(column.cells)
    return part * bool(column.heading or (is_headed and is_listed and column.number == 1))


def _refuse_hidden_labels(place: str, columns: Sequence[Column], known: Collection[str]) -> None:
    """With no heading to say so, channel numbers and times must not pass for weights."""

    sampled = {c.number: [to_number(x.replace(",", "."), ".") or 0 for x in c.cells[:1000]] for c in columns}
    fractions = [c for c in columns if not any(map(is_whole, c.cells[:1000])) and not steps_evenly(c.cells)]
    for column in columns if columns[1:] and columns[0].cells[1:] else ():
        if label_numbers([column.heading]) or column.heading.casefold() in known:
            continue
        own = sampled[column.number]
        rest = max(abs(value) for number in sampled if number != column.number for value in sampled[number])
        is_numbering = column is columns[0] and len(fractions) == len(columns) - 1 and len({*own}) > 1
        is_numbering &= all(cell.isdecimal() for cell in column.cells[:1000])
        is_far_above = min(own) >= 0 and max(own) > max(10 * rest, _LEAST_TIME)
        if is_numbering or is_far_above or (fractions and own[2:] and steps_evenly(column.cells)):
            raise FormatError(
                f"{place}: {column}, {quoted(', '.join(column.cells[:30]))}, can be labels or weights. Head "
                'labels with "channel" or "time (ms)", and weights with their channel or bin, like bin1.'
            )


def arrange(place: str, values: Floats, headings: Sequence[str], labels: dict[str, Column]) -> Table:
    """Put the labels beside the weights. Rows that each hold one weight become channels by bins."""
    if (output := labels.get("output")) and {*output.cells} != {"1"}:
        raise FormatError(f"{place}: {output} is not 1 throughout. Give the weights of one output, as 1.")
    telling = {part: labels[part] for part in ("channel", "element", "bin", "index") if part in labels}
    for part in ("index", "bin" if "element" in telling else ""):
        if len(telling) > 1 and part in telling and not (extra := telling.pop(part)).counts:
            raise FormatError(f"{place}: {extra} holds no weights, and does not count the rows. Delete it.")
    bins = telling.get("element") or telling.get("bin")
    if len(telling) < 2 and "element" not in telling:
        beside = next(iter(telling.values()), Column(0, "", ()))
        return Table(values, beside.cells, headings, beside.heading)
    if values.shape[1] > 1 or bins is None:
        raise FormatError(
            f"{place}: with {listing(telling.values())}, a row is one weight, but it has "
            f"{listing(map(quoted, headings)) if headings else 'several'}. Keep only the weight."
        )
    channels = telling["channel"].cells if "channel" in telling else ["0"] * len(values)
    return _pivot(place, channels, bins, values[:, 0], are_elements="element" in telling)


def unfold(place: str, table: Table, known: Collection[str]) -> Table:
    """Make a table of a vector whose labels name channel and bin, or start again for each channel."""
    labels = table.row_labels if len(table.values) > 1 else table.column_labels
    if min(table.values.shape) > 1 or not labels[1:]:
        return table
    if (split := split_features(labels, known)) is None:
        if len({*labels}) == len(labels) or are_channels(labels, known) or role(table.corner) == "channel":
            return table
        turns = {label: count() for label in labels}
        split = [str(next(turns[label])) for label in labels], list(labels)
    return _pivot(place, split[0], Column(1, table.corner, split[1]), table.values.ravel())


def _pivot(
    place: str, channels: Sequence[str], bins: Column, weights: Floats, *, are_elements: bool = False
) -> Table:
    """Elements are samples from 1, as in `Classifier`. Only there may a weight of 0 be left out."""
    spellings: dict[str, str] = {}
    channels = [spellings.setdefault(channel.casefold(), channel) for channel in channels]
    rows, columns = list(dict.fromkeys(channels)), list(dict.fromkeys(bins.cells))
    rows = sorted(rows, key=float) if all(map(is_whole, rows)) else rows
    if numbers := label_numbers(columns):
        columns = [label for _, label in sorted(zip(numbers, columns, strict=True))]
    else:
        read_bins(place, columns)  # it names the label that is no bin
    if are_elements:
        most = limits.WEIGHTS // len(rows)
        if wrong := [c for c in columns if not (re.fullmatch("[1-9][0-9]{0,8}", c) and int(c) <= most)]:
            raise FormatError(f"{place}: {bins} has {quoted(wrong[0])}. Give samples from 1 to {most:,}.")
        columns = [str(number + 1) for number in range(int(columns[-1]))]
    found: dict[tuple[str, str], float] = {}
    for key, weight in zip(zip(channels, bins.cells, strict=True), weights.tolist(), strict=True):
        if key in found:
            raise FormatError(f"{place}: has two weights for {quoted(key[0])} at {quoted(key[1])}. Keep one.")
        found[key] = weight
    for row, column in () if are_elements else ((r, c) for r in rows for c in columns if (r, c) not in found):
        raise FormatError(
            f"{place}: {bins} gives channel {quoted(row)} no weight at {quoted(column)}. Give each channel "
            'every bin, with 0 for no weight. Or list single samples, from 1, under the heading "element".'
        )
    values = np.array([[found.get((row, column), 0.0) for column in columns] for row in rows])
    corner = "element" if are_elements else f"channel/{bins.heading}"
    return Table(values, rows, columns, corner, {"decimation": 1} if are_elements else {})
