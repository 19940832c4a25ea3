"""A recording: signal, states and parameters."""

from __future__ import annotations

import mmap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bcichain.bci2000_io.gains import Calibration, bare_among_units
from bcichain.bci2000_io.header import Layout
from bcichain.bci2000_io.packing import pack
from bcichain.bci2000_io.states import RecordedStates, StateDefinition
from bcichain.errors import ConfigurationError
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from pathlib import Path

    from numpy.typing import ArrayLike, NDArray

_PIECE_BYTES = 2**19
"""How much of a file is worked on at a time: little enough to stay in the processor's cache."""
_RESIDENT_BYTES = 2**22
"""How much of a mapped file a pass may leave in memory behind it."""


class StoredForm(NamedTuple):
    """What a file held beside its samples, so that an unchanged recording is written back byte for byte."""

    header: bytes
    parameters: tuple[Parameter, ...]
    tail: bytes


class Recording:
    """A BCI2000 run. `read_dat` returns one, and this constructor makes one from arrays.

    The arrays that it hands out are read-only: `replace` gives a changed copy. A recording from a file keeps
    that file mapped until it is closed or dropped, and is a context manager.

    Parameters
    ----------
    signal
        Microvolts, (channels, samples).
    sampling_rate
        In hertz. It may come from `parameters` instead.
    states
        Whole numbers from 0, (samples,), by name. `Running` and `SourceTime` are added where missing.
    channel_names
        One for each channel.
    parameters
        Further parameters for the header, as `Parameters` takes them.
    block_size
        Samples in a block. By default `SampleBlockSize` from `parameters`, or 1.
    data_format
        `float32`, `int16` or `int32`. The signal is rounded to it at once.
    gains, offsets
        Microvolts per stored unit, and the stored value of zero: one for all channels, or one for each.
        The default gain is 1 for float32, and for integers the finest at which the channel fits.
    state_bits
        Widths by name. The default is BCI2000's usual width, or what the values need.
    """

    path: Path | None
    """The file that it was read from."""
    parameters: Parameters
    states: RecordedStates
    layout: Layout
    stored_form: StoredForm | None

    def __init__(
        self,
        signal: ArrayLike,
        sampling_rate: float | None = None,
        *,
        states: Mapping[str, ArrayLike] | None = None,
        channel_names: Sequence[str] | None = None,
        parameters: Mapping[str, Any] | Iterable[Parameter | str] = (),
        block_size: int | None = None,
        data_format: str = "float32",
        gains: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        state_bits: Mapping[str, int] | None = None,
    ) -> None:
        self._attach(
            *pack(
                signal,
                sampling_rate,
                states=states or {},
                channel_names=channel_names,
                parameters=Parameters(parameters),
                block_size=block_size,
                data_format=data_format,
                gains=gains,
                offsets=offsets,
                state_bits=state_bits or {},
            )
        )

    @classmethod
    def from_records(
        cls,
        records: NDArray[np.void],
        layout: Layout,
        parameters: Parameters,
        path: Path | None = None,
        stored_form: StoredForm | None = None,
        mapping: mmap.mmap | None = None,
    ) -> Recording:
        """Wrap samples that are already in the form of `layout`, without copying them."""
        recording = cls.__new__(cls)
        recording._attach(records, layout, parameters, path, stored_form, mapping)
        return recording

    def _attach(
        self,
        records: NDArray[np.void],
        layout: Layout,
        parameters: Parameters,
        path: Path | None = None,
        stored_form: StoredForm | None = None,
        mapping: mmap.mmap | None = None,
    ) -> None:
        records.flags.writeable = False
        self._records: NDArray[np.void] | None = records
        self._mapping = mapping
        self._signal: tuple[Calibration, NDArray[np.float64]] | None = None
        self.path, self.layout, self.parameters, self.stored_form = path, layout, parameters, stored_form
        self.n_samples = len(records)
        self.states = RecordedStates(layout.states, records["vector"], self.name)

    @property
    def name(self) -> str:
        """What messages call the recording: its path, if it has one."""
        return "The recording" if self.path is None else str(self.path)

    @property
    def n_channels(self) -> int:
        return self.layout.channels

    @property
    def sampling_rate(self) -> float:
        """In hertz."""
        return self.parameters.sampling_rate

    @property
    def block_size(self) -> int:
        """Samples in a block."""
        return self.parameters.block_size if "SampleBlockSize" in self.parameters else 1

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.n_samples / self.sampling_rate

    @property
    def channel_names(self) -> list[str]:
        """A name for each channel. Where the header gives none, it is the channel's number, from 1."""
        return channel_labels(self.parameters, self.n_channels, prefix="")

    @property
    def channel_labels(self) -> list[str]:
        """What parameters call each channel in a live session. One without a name is `Ch1`, `Ch2`, ..."""
        return channel_labels(self.parameters, self.n_channels)

    @property
    def data_format(self) -> str:
        return self.layout.data_format

    @property
    def state_definitions(self) -> tuple[StateDefinition, ...]:
        return self.layout.states

    @property
    def calibration(self) -> Calibration:
        """Each channel's offset and gain."""
        return Calibration.from_parameters(self.parameters, self.n_channels, self.name)

    @property
    def records(self) -> NDArray[np.void]:
        """The samples as stored, (samples,), with the fields `raw` and `vector`."""
        if self._records is None:
            raise ConfigurationError(f"{self.name} is closed. Read what you need before closing it.")
        return self._records

    @property
    def raw(self) -> NDArray[Any]:
        """The stored values, before offset and gain, (channels, samples)."""
        return self.records["raw"].T

    @property
    def signal(self) -> NDArray[np.float64]:
        """Microvolts, (channels, samples). For a part of a long recording, use `read`."""
        calibration = self.calibration
        if self._signal is None or self._signal[0] != calibration:
            self._signal = calibration, self.read(calibration=calibration)
            self._signal[1].flags.writeable = False
        return self._signal[1]

    def read(
        self, start: int = 0, stop: int | None = None, *, calibration: Calibration | None = None
    ) -> NDArray[np.float64]:
        """Return a new array of microvolts, (channels, samples), for the samples `start:stop`."""
        calibration = calibration or self.calibration
        start, stop, _ = slice(start, stop).indices(self.n_samples)
        signal = np.empty((self.n_channels, max(stop - start, 0)))
        for first, piece in self.pieces(start, stop):
            calibration.to_microvolts(piece["raw"], signal[:, first - start :][:, : len(piece)])
        return signal

    def pieces(
        self, start: int = 0, stop: int | None = None, *, samples: int | None = None
    ) -> Iterator[tuple[int, NDArray[np.void]]]:
        """Go through the records in bounded memory. Yields each piece with the number of its first sample."""
        size = self.records.itemsize
        samples = samples or max(_PIECE_BYTES // size, 1)
        stop = self.n_samples if stop is None else stop
        for first in range(start, stop, samples):
            last = min(first + samples, stop)
            yield first, self.records[first:last]
            if last * size // _RESIDENT_BYTES > first * size // _RESIDENT_BYTES:
                self._release_pages()

    def _release_pages(self) -> None:
        # The system keeps the pages in its file cache, but no longer counts them against this process.
        if self._mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._mapping.madvise(mmap.MADV_DONTNEED)

    def state_changes(self, name: str) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the samples at which a state takes a new value, sample 0 included, and those values."""
        definition = self.states.definition(name)
        samples, values, previous = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], -1
        for first, piece in self.pieces(samples=max(2**22 // self.records.itemsize, 1)):
            state = definition.decode(piece["vector"])
            changed = np.empty(len(state), bool)
            changed[0] = state[0] != previous
            np.not_equal(state[1:], state[:-1], out=changed[1:])
            samples.append(first + np.flatnonzero(changed))
            values.append(state[samples[-1] - first])
            previous = state[-1]
        return np.concatenate(samples), np.concatenate(values)

    def state_at(self, name: str, samples: ArrayLike) -> NDArray[np.signedinteger[Any]]:
        """Return a state's values at some samples, without decoding the others."""
        definition, wanted = self.states.definition(name), np.asarray(samples, dtype=np.intp)
        parts = []
        for first in range(0, max(len(wanted), 1), 1024):
            parts.append(definition.decode(self.records["vector"][wanted[first : first + 1024]]))
            if self.records.nbytes > _RESIDENT_BYTES:
                self._release_pages()
        return np.concatenate(parts)

    def replace(
        self,
        *,
        signal: ArrayLike | None = None,
        states: Mapping[str, ArrayLike] | None = None,
        parameters: Mapping[str, Any] | Iterable[Parameter | str] = (),
        channel_names: Sequence[str] | None = None,
    ) -> Recording:
        """Return a copy with a new signal, and with `states` and `parameters` laid over the present ones.

        A new signal is stored as float32 at a gain of 1. Otherwise the stored values stay as they are.
        """
        names = {name.lower() for name in states or {}}
        kept = {name: self.states[name] for name in self.states if name.lower() not in names}
        layered = self.parameters.layered(parameters)
        calibration = Calibration.from_parameters(layered, self.n_channels, self.name)
        if signal is not None:
            is_named = "ChannelNames" in layered and layered["ChannelNames"].values
            if is_named and channel_names is None and np.shape(signal)[:1] != (self.n_channels,):
                raise ConfigurationError("The new signal has other channels. Pass their channel_names too.")
            stored: dict[str, Any] = {"signal": signal}
        else:
            stored = {"signal": self.read(calibration=calibration), "data_format": self.data_format}
            stored |= {"gains": calibration.gains, "offsets": calibration.offsets}
        copy = Recording(
            **stored,
            states={**kept, **(states or {})},
            parameters=layered,
            channel_names=channel_names,
            state_bits={state.name: state.bits for state in self.layout.states if state.name in kept},
        )
        if signal is None and bare_among_units(layered, self.n_channels):  # a session reads their units too
            copy.parameters.add(layered["SourceChGain"])
        return copy

    def load(self) -> None:
        """Copy the samples into memory and let go of the file."""
        if self._mapping is not None:
            records = self.records.copy()
            self.close()
            self._attach(records, self.layout, self.parameters, self.path, self.stored_form)

    def close(self) -> None:
        """Let go of the file. The signal and the states that were already read stay available."""
        if self._mapping is not None:
            self._records = self.states.vectors = None
            with suppress(BufferError):  # a view of `raw` is still in use, and unmaps the file when it goes
                self._mapping.close()
            self._mapping = None

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        parts = np.array(self.records), self.layout, self.parameters, self.path, self.stored_form
        return Recording.from_records, parts

    def __repr__(self) -> str:
        size = f"{self.n_channels} channels, {self.n_samples} samples at {self.sampling_rate:g} Hz"
        return f"<Recording {self.path}: {size}>" if self.path else f"<Recording: {size}>"


def channel_labels(parameters: Parameters, channels: int, *, prefix: str = "Ch") -> list[str]:
    """Return `ChannelNames`, filled up as in a live session: `Ch` and the channel's number, from 1."""
    given = parameters.get("ChannelNames")
    names = () if given is None or given.is_auto else given.texts
    return [names[i] if i < len(names) and names[i] else f"{prefix}{i + 1}" for i in range(channels)]


def unique_labels(names: Sequence[str]) -> tuple[str, ...]:
    """The names, with `#` and its number after any that another channel has too."""
    counts = Counter(name.lower() for name in names)
    return tuple(
        name if counts[name.lower()] == 1 else f"{name}#{number}" for number, name in enumerate(names, 1)
    )
