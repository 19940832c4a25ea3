"""P3TemporalFilter."""

from __future__ import annotations

from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError, UnfitForSessionWarning, quoted, warn
from bcichain.filters.base import Blocks, Display, Filter, SparseBlocks, as_stream
from bcichain.filters.onsets import OnsetDetector, epoch_elements
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameters

_DISPLAYED_CODES = 12
_BLOCK_AND_CODE = itemgetter(0, 1)


@dataclass(slots=True, eq=False, repr=False)
class _Epoch:
    code: int
    data: Floats
    filled: int


@dataclass(slots=True, eq=False, repr=False)
class _Sum:
    total: Floats
    count: int = 0
    block: int = 0


class P3TemporalFilter(Filter):
    """Cut an epoch at each stimulus, and report a stimulus code's average once it has enough epochs.

    A report comes in the block in which the epoch ends, and `StimulusCodeRes` names its code. A code's sum
    starts again after `NumberOfSequences` epochs. In `SingleEpochMode` every epoch is reported, divided by
    `EpochsToAverage`.
    """

    parameters = (
        "Filtering string OnsetExpression= StimulusBegin>0 % % % // an epoch starts where this becomes true",
        "Filtering int EpochLength= 500ms 500ms 0 % // duration of an epoch",
        "Filtering int EpochsToAverage= 1 1 0 % // epochs in each stimulus code's average",
        "Filtering int SingleEpochMode= 0 0 0 1 // report every epoch instead of averages (boolean)",
        "Visualize int VisualizeP3TemporalFiltering= 1 0 0 1 // show the averages (boolean)",
        "Visualize int TargetERPChannel= 1 1 % % // channel whose averages are shown",
    )
    states = ("StimulusCodeRes 16 0", "StimulusTypeRes 3 0")
    optional_parameters = ("NumberOfSequences",)

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        average = parameters["EpochsToAverage"]
        self._average = average.integer()
        self._sequences = parameters.get("NumberOfSequences", average).integer()
        self._is_single = parameters["SingleEpochMode"].integer() == 1
        if self._average > self._sequences:
            raise average.error(
                f"EpochsToAverage is {self._average}, but NumberOfSequences is {self._sequences}, so no "
                "average would ever be complete and nothing selected. Set EpochsToAverage to "
                f"{self._sequences} or less."
            )
        if self._average == 0:
            remedy = "Set it to NumberOfSequences."
            if self._is_single:
                raise average.error(f"EpochsToAverage is 0, and SingleEpochMode divides by it. {remedy}")
            place = average.origin or self.name
            warn(
                f"{place}: EpochsToAverage is 0, so nothing is reported and nothing selected. {remedy}",
                UnfitForSessionWarning,
            )
        self._onsets = OnsetDetector(parameters, signal)
        self.required_states = (*self._onsets.required_states, "StimulusType")
        self._length = epoch_elements(parameters, signal)
        output = signal.replace(elements=self._length, is_stream=False)
        self._most_held = limits.EPOCH_BUFFER_VALUES // max(output.channels * output.elements, 1)
        self._configure_display(parameters, output)
        self.start_run()
        return output

    def _configure_display(self, parameters: Parameters, output: SignalProperties) -> None:
        self.displays = ()
        if parameters["VisualizeP3TemporalFiltering"].integer():
            shown = parameters["TargetERPChannel"]
            if (channel := output.channel_index(shown.value)) is None:
                warn(
                    f"{shown.origin or self.name}: TargetERPChannel is {quoted(shown.value)}, but the "
                    f"signal has {output.describe_channels()}. BCI2000's own module refuses that. Set it to "
                    "1.",
                    UnfitForSessionWarning,
                )
            elif _DISPLAYED_CODES * self._length <= limits.BLOCK_VALUES:
                self._shown_channel = int(channel)
                properties = output.with_channels(_DISPLAYED_CODES)
                title = f"Average response at channel {shown.value}"
                self.displays = (Display("P3FLT", title, properties, np.zeros(properties.shape)),)

    def start_run(self) -> None:
        self._onsets.start_run()
        self._pending: list[_Epoch] = []
        self._sums: dict[int, _Sum] = {}
        self._types: dict[int, int] = {}
        self._blocks_seen = 0
        self._has_lost = False
        for display in self.displays:
            display.values[:] = 0

    def process(self, blocks: Blocks, states: States) -> SparseBlocks:
        epochs = self._ending_epochs(blocks, states) if self._average else []
        reports = self._add(epochs) if epochs else {}
        values = np.empty((len(reports), blocks.shape[1], self._length))
        for row, (_, total) in enumerate(reports.values()):
            np.divide(total, self._average, out=values[row])
        self._set_states(states, {block: code for block, (code, _) in reports.items()})
        self._blocks_seen += len(blocks)
        return SparseBlocks(values, np.array(list(reports), np.intp), len(blocks))

    def _ending_epochs(self, blocks: Blocks, states: States) -> list[tuple[int, int, Floats]]:
        """Return block, code and data of the epochs that end in these blocks, and keep the unfinished."""
        stream, size, length = as_stream(blocks), blocks.shape[2], self._length
        samples = stream.shape[1]
        ending, pending = [], []
        for epoch in self._pending:
            taken = min(length - epoch.filled, samples)
            epoch.data[:, epoch.filled : epoch.filled + taken] = stream[:, :taken]
            epoch.filled += taken
            if epoch.filled == length:
                ending.append(((taken - 1) // size, epoch.code, epoch.data))
            else:
                pending.append(epoch)
        onsets = self._onsets.process(blocks, states)
        for block, offset, code in zip(*map(np.ndarray.tolist, onsets), strict=True):
            if offset >= size:
                raise ConfigurationError(
                    f"A stimulus begins at sample {offset} of a block, but an earlier filter left only "
                    f"{size} samples in it. Switch off its downsampling."
                )
            start = block * size + offset
            if start + length <= samples:
                ending.append(((start + length - 1) // size, code, stream[:, start : start + length]))
            else:
                self._check_room(len(pending))
                pending.append(_Epoch(code, np.empty((len(stream), length)), samples - start))
                pending[-1].data[:, : samples - start] = stream[:, start:]
        self._pending = pending
        return sorted(ending, key=_BLOCK_AND_CODE)

    @np.errstate(invalid="ignore", over="ignore")
    def _add(self, epochs: list[tuple[int, int, Floats]]) -> dict[int, tuple[int, Floats]]:
        """Add finished epochs to their sums, and return the code and the sum that each block reports."""
        reports: dict[int, tuple[int, Floats]] = {}
        for block, code, data in epochs:
            running = self._sums.get(code)
            if running is None:
                self._check_room(len(self._pending))
            # A full sum starts again only in the next block, so a second epoch in this one is lost.
            if running is None or (
                running.count >= self._sequences and running.block < self._blocks_seen + block
            ):
                running = self._sums[code] = _Sum(np.empty(0) if self._is_single else data.copy())
            elif running.count < self._average and not self._is_single:
                running.total += data
            running.count += 1
            running.block = self._blocks_seen + block
            if self._is_single or running.count == self._average:
                if block in reports:
                    self._warn_of_loss(block, reports[block][0])
                reports[block] = code, data if self._is_single else running.total
                if running.count == self._average and self.displays and code <= _DISPLAYED_CODES:
                    self.displays[0].values[code - 1] = reports[block][1][self._shown_channel] / self._average
                    self.displays[0].is_fresh = True
            elif running.count > self._sequences:
                self._warn_of_loss(block, code)
        return reports

    def _set_states(self, states: States, reported: dict[int, int]) -> None:
        """A report carries the `StimulusType` of the latest block that began with its code."""
        codes = states.per_block("StimulusCode")
        coded = codes.nonzero()[0]
        seen = []
        if len(coded):
            seen = [
                *zip(codes[coded].tolist(), states.per_block("StimulusType")[coded].tolist(), strict=True)
            ]
        results: Any = np.zeros((2, len(codes)), np.int64) if reported else (0, 0)
        done = 0
        for block, code in reported.items():
            upto = int(coded.searchsorted(block, "right"))
            self._types.update(seen[done:upto])
            done = upto
            results[0, block], results[1, block] = code, self._types[code]
        self._types.update(seen[done:])
        states["StimulusCodeRes"], states["StimulusTypeRes"] = results

    def _check_room(self, pending: int) -> None:
        if pending + (0 if self._is_single else len(self._sums)) >= self._most_held:
            raise ConfigurationError(
                f"The unfinished epochs and sums would hold over {limits.EPOCH_BUFFER_VALUES:,} values, the "
                "limit. Shorten EpochLength, or transmit fewer channels."
            )

    def _warn_of_loss(self, block: int, code: int) -> None:
        if not self._has_lost:
            self._has_lost = True
            warn(
                f"P3TemporalFilter: two epochs end in block {self._blocks_seen + block}, and a block "
                f"holds one report. As in BCI2000, data of stimulus code {code} is lost, and later blocks "
                "may lose more. Use a smaller SampleBlockSize, or more time between stimuli."
            )
