"""The responses to the flashes of one or more runs, with what each flash meant."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bcichain.arrays import Floats, Integers, Mask
from bcichain.errors import ConfigurationError
from bcichain.exchange.mne_processing import PROCESSING
from bcichain.selector.sequences import number_sequences
from bcichain.training.data.channel_choice import channel_positions

if TYPE_CHECKING:
    from pathlib import Path

    from bcichain.bci2000_io import Recording
    from bcichain.parameters import Parameters

_PER_EPOCH = ("onsets", "codes", "letters", "sequences", "run_indices", "flashed", "attended")
_CACHE_BYTES = 1 << 30
_CHUNK_VALUES = 1 << 17


@dataclass(frozen=True, eq=False)
class Run:
    """Where a run lies in `Epochs.signal`, where it came from, and how it was paced.

    `recorded` is its header, `parameters` is that with the user's layers over it, and `needs` is the part
    of those which the signal depends on. `symbols` names each target, and
    `columns` is the width of their matrix, or 0 where they form none. A run without letters, such as an
    oddball, has no symbols and no pace. `pause_seconds` passes
    between the last flash of a letter and the first of the next.
    """

    name: str
    start: int
    stop: int
    symbols: tuple[str, ...]
    sequence_seconds: float
    pause_seconds: float
    columns: int = 0
    source: Path | Recording | None = None
    parameters: Parameters | None = None
    needs: Parameters | None = None
    recorded: Parameters | None = None


@dataclass
class _Origin:
    """What the subsets of one `Epochs` share: all its onsets, and values computed for them."""

    onsets: Integers
    cache: dict[Hashable, Floats] = field(default_factory=dict)

    def remember(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        value = self.cache.pop(key, None)
        if value is None:
            value = compute()
            value.flags.writeable = False
            held = value.nbytes
            for old, kept in reversed(list(self.cache.items())):
                held += kept.nbytes
                if held > _CACHE_BYTES:
                    self.cache.pop(old, None)
        self.cache[key] = value
        return value


@dataclass(frozen=True, eq=False)
class Epochs:
    """Epochs as positions in a continuous signal, so that a subset costs next to nothing.

    Attributes
    ----------
    signal : (channels, samples)
        All runs end to end, in microvolts, before any spatial filter.
    onsets, length
        Epoch ``i`` is ``signal[:, onsets[i]:onsets[i] + length]``.
    codes, letters, sequences, run_indices : (epochs,)
        The stimulus code, and from 0: the letter (unique over runs), the sequence within that
        letter, and the place in `runs`. A subset keeps these numbers.
    flashed : (epochs, targets)
        Which targets each flash lit.
    attended : (epochs,)
        The target, from 0, that the user was attending to.
    filters
        The names of the filters that `signal` went through beyond the stock chain, such as IIRBandpass.
    offline_only
        Whether `signal` went through a step that no live chain can repeat.
    overlapping
        For epochs that were cut elsewhere and laid end to end: how many neighbours each shared samples with.
        It is None where `signal` is continuous.
    """

    signal: Floats
    sampling_rate: float
    channels: tuple[str, ...]
    length: int
    onsets: Integers
    codes: Integers
    letters: Integers
    sequences: Integers
    run_indices: Integers
    flashed: Mask
    attended: Integers
    runs: tuple[Run, ...]
    filters: tuple[str, ...] = ()
    offline_only: bool = False
    overlapping: int | None = None
    # Not arguments, so that `dataclasses.replace` cannot carry a stale cache along.
    _origin: _Origin = field(init=False, repr=False)
    _rows: Integers = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._join(_Origin(self.onsets), np.arange(len(self.onsets), dtype=np.int64))

    def _join(self, origin: _Origin, rows: Integers) -> Epochs:
        object.__setattr__(self, "_origin", origin)
        object.__setattr__(self, "_rows", rows)
        return self

    @classmethod
    def from_arrays(
        cls,
        signal: ArrayLike,
        onsets: ArrayLike,
        codes: ArrayLike,
        letters: ArrayLike,
        attended: ArrayLike,
        groups: ArrayLike,
        *,
        sampling_rate: float,
        length: int,
        channels: Sequence[str] | None = None,
        pause_seconds: float = 4.0,
    ) -> Epochs:
        """Make the epochs of one run that has no .dat file.

        `signal` is (channels, samples). `onsets`, `codes` (from 1), `letters` and `attended`
        (from 0) are (epochs,). `groups` is (codes, targets): true where a code lights a target.
        """
        values = np.asarray(signal, dtype=np.float64)
        starts, code, letter, target = (
            np.asarray(each, dtype=np.int64) for each in (onsets, codes, letters, attended)
        )
        if starts.min() < 0 or starts.max() + length > values.shape[1]:
            raise ConfigurationError("An epoch lies outside the signal. Leave its onset out.")
        flashed = np.asarray(groups, dtype=np.bool_)[code - 1]
        sequences = number_sequences(code, letter, flashed)
        run = Run(
            name="arrays",
            start=0,
            stop=values.shape[1],
            symbols=tuple(str(number + 1) for number in range(flashed.shape[1])),
            sequence_seconds=sequence_samples(starts, letter, sequences) / sampling_rate,
            pause_seconds=pause_seconds,
        )
        labels = tuple(channels or (str(number + 1) for number in range(len(values))))
        return cls(
            values, sampling_rate, labels, length, starts, code, letter, sequences,
            np.zeros_like(code), flashed, target, (run,),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.onsets)

    def __repr__(self) -> str:
        kinds = f"{len(self.letter_ids)} letters" if self.has_letters else f"{self.labels.sum()} targets"
        return (
            f"<Epochs: {len(self)} flashes, {kinds}, "
            f"{len(self.channels)} channels, {self.length} samples at {self.sampling_rate:g} Hz>"
        )

    def __deepcopy__(self, memo: object) -> Epochs:
        return self  # it never changes, and each copy of MNE's epochs would otherwise hold the whole signal

    def to_mne(self) -> Any:
        """Return an `mne.EpochsArray` in volts, with the events `nontarget` (1) and `target` (2).

        Channels with 10-05 names get their positions. With pandas, `metadata` tells each flash's meaning.
        """
        from bcichain.exchange.mne_epochs import make_epochs

        more: dict[str, Any] = {"run": self.run_indices, "code": self.codes}
        if self.has_letters:
            symbols = [self.runs[r].symbols[t] for r, t in zip(self.run_indices, self.attended, strict=True)]
            more |= {"letter": self.letters, "sequence": self.sequences, "symbol": symbols}
        epochs = make_epochs(self.data, self.sampling_rate, self.channels, self.onsets, self.labels, more)
        epochs._bcichain = self  # by which `train` finds the runs again
        return epochs

    @property
    def has_letters(self) -> bool:
        """False where flashes are only known as targets and non-targets."""
        return all(run.symbols for run in self.runs)

    def without_letters(self) -> Epochs:
        """The same flashes, as targets and non-targets only."""
        return replace(self, runs=tuple(replace(run, symbols=()) for run in self.runs))

    @property
    def processing(self) -> list[str]:
        """What other software did to the runs' signal, as far as their headers say."""
        headers = (run.recorded for run in self.runs if run.recorded and PROCESSING in run.recorded)
        return list(dict.fromkeys(header[PROCESSING].value for header in headers))

    @property
    def groups(self) -> Integers:
        """(epochs,): what a cross-validation must keep together: letters, or else tenths of the flashes."""
        return self.letters if self.has_letters else np.arange(len(self)) * 10 // max(len(self), 1)

    @property
    def times(self) -> Floats:
        """(length,): the seconds from the stimulus to each sample."""
        return np.arange(self.length) / self.sampling_rate

    @property
    def data(self) -> Floats:
        """(epochs, channels, length) in microvolts, cut anew on each access."""
        return self._cut(self.onsets)

    @property
    def labels(self) -> Integers:
        """(epochs,): 1 where the flash lit the attended target, else 0."""
        return self.flashed[np.arange(len(self)), self.attended].astype(np.int64)

    @property
    def letter_ids(self) -> Integers:
        """(letters,): the letters that have an epoch here, in order."""
        return self.letters[self._first_flashes]

    @property
    def letter_targets(self) -> Integers:
        """(letters,): the attended target of each of `letter_ids`."""
        return self.attended[self._first_flashes]

    @property
    def _first_flashes(self) -> Integers:
        return np.unique(self.letters if self.has_letters else self.letters[:0], return_index=True)[1]

    @property
    def text(self) -> str:
        """The symbols that the user attended to."""
        return self.spell(self.letter_targets)

    def spell(self, targets: ArrayLike) -> str:
        """Turn one target for each of `letter_ids` into text; -1, no selection, gives a dot."""
        runs = self.run_indices[self._first_flashes]
        return "".join(
            self.runs[run].symbols[target] if target >= 0 else "."
            for run, target in zip(runs, np.asarray(targets), strict=True)
        )

    def take(self, which: ArrayLike) -> Epochs:
        """Keep the epochs that a mask or a list of indices names."""
        index = np.asarray(which)
        if not index.size:
            index = index.astype(np.int64)
        kept: dict[str, Any] = {name: getattr(self, name)[index] for name in _PER_EPOCH}
        return replace(self, **kept)._join(self._origin, self._rows[index])

    def of_letters(self, letters: ArrayLike) -> Epochs:
        """Keep the epochs of these letters."""
        return self.take(np.isin(self.letters, letters))

    def of_runs(self, runs: ArrayLike) -> Epochs:
        """Keep the epochs of these runs, counted from 0."""
        return self.take(np.isin(self.run_indices, runs))

    def pick(self, channels: Sequence[str | int] | None) -> Epochs:
        """Keep these channels, in this order; None keeps all. See `channel_positions`."""
        if channels is None or tuple(channels) == self.channels:
            return self
        picked = any(label.isdecimal() for label in self.channels)  # training numbers unnamed channels
        positions = channel_positions(channels, self.channels, picked=picked)
        labels = tuple(self.channels[position] for position in positions)
        signal = self._origin.remember(("signal", labels), lambda: self.signal[positions])
        return replace(self, signal=signal, channels=labels)._join(self._origin, self._rows)

    def segments(self) -> list[tuple[int, int]]:
        """The stretches (start, stop) of `signal` that these epochs, and no others, cover."""
        starts = np.sort(self.onsets)
        pieces = np.split(starts, np.flatnonzero(np.diff(starts) > self.length) + 1)
        return [(int(piece[0]), int(piece[-1]) + self.length) for piece in pieces if len(piece)]

    def map_signal(self, function: Callable[[Floats], ArrayLike]) -> Epochs:
        """Pass each run's (channels, samples) through `function`. The result is offline only."""
        signal = np.empty_like(self.signal)
        for run in self.runs:
            signal[:, run.start : run.stop] = function(self.signal[:, run.start : run.stop])
        return replace(self, signal=signal, offline_only=True)

    def chunks(self, onsets: Integers | None = None) -> Iterator[Floats]:
        """Yield `data`, or the epochs at `onsets`, a megabyte at a time."""
        starts = self.onsets if onsets is None else onsets
        step = max(1, _CHUNK_VALUES // (len(self.channels) * self.length))
        for first in range(0, max(len(starts), 1), step):
            yield self._cut(starts[first : first + step])

    def derive(self, key: Hashable, function: Callable[[Floats], Floats]) -> Floats:
        """Apply `function`, which treats each epoch alone, to `data`.

        It runs once for each `key` and set of channels, however many subsets ask. Each gets a copy.
        """

        def compute() -> Floats:
            onsets, done = self._origin.onsets, 0
            with np.errstate(invalid="ignore"):  # an infinite sample gives NaN, as NaN does
                for part in map(function, self.chunks(onsets)):
                    if not done:
                        values = np.empty((len(onsets), *part.shape[1:]))
                    values[done : done + len(part)] = part
                    done += len(part)
            return values

        return self._origin.remember((key, self.channels), compute)[self._rows]

    def _cut(self, onsets: Integers) -> Floats:
        windows = sliding_window_view(self.signal, self.length, axis=1)
        return np.ascontiguousarray(windows.transpose(1, 0, 2)[onsets])


def sequence_samples(onsets: Integers, letters: Integers, sequences: Integers) -> float:
    """How many samples one sequence takes, not counting pauses."""
    steps = np.diff(onsets)[np.diff(letters) == 0]
    if not len(steps):
        return 0.0
    steps = steps[steps <= 3 * np.median(steps)]
    flashes = np.unique(np.stack([letters, sequences]), axis=1, return_counts=True)[1]
    return float(steps.mean() * np.median(flashes))
