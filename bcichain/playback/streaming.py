"""Runs a chain over a recording, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import Calibration
from bcichain.bci2000_io.recording import channel_labels
from bcichain.errors import BcichainError, ConfigurationError, warn
from bcichain.filters.base import Blocks, SparseBlocks, as_blocks
from bcichain.filters.chain import Chain
from bcichain.filters.epoch_scores import Reports
from bcichain.filters.onsets import OnsetDetector
from bcichain.filters.properties import SignalProperties
from bcichain.filters.registry import default_chain, find_filter
from bcichain.filters.states import States
from bcichain.parameters import ParameterError, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_INPUT_VALUES = 2**17
"""Values read at a time: enough to hide Python's overhead, and few enough for the processor's cache."""
_STAGE_VALUES = 2**22
"""Values that any filter's output may hold for one piece."""

Sink = Callable[[int, Blocks | SparseBlocks, States], None]
"""Is given each piece of a chain's output, with the number of its first block and its states."""


def source_properties(recording: Recording, parameters: Parameters | None = None) -> SignalProperties:
    """Describe a recording's stored signal, as `parameters` or else its header do."""
    parameters = recording.parameters if parameters is None else parameters
    size = parameters.block_size if "SampleBlockSize" in parameters else recording.block_size
    return SignalProperties.stream(
        channel_labels(parameters, recording.n_channels), size, parameters.sampling_rate
    )


def configure_for(recording: Recording, parameters: Parameters, chain: Chain) -> SignalProperties:
    """Configure a chain for a recording, and return its output's properties."""
    try:
        return chain.configure(parameters, source_properties(recording, parameters), recording.states)
    except ConfigurationError as error:
        if isinstance(error, ParameterError) and error.origin:
            raise
        raise ConfigurationError(f"{recording.name}: {error}") from error


@cache
def _keep_heap() -> None:
    """Once it has freed a block this large, glibc keeps its heap between pieces, which saves page faults."""
    np.empty(2**24, np.uint8)


def _read_blocks(
    recording: Recording, chain: Chain, count: int, unflashed: Sequence[range]
) -> Iterator[tuple[int, Blocks, States]]:
    """Yield `count` calibrated blocks at a time, with the first one's number. Only whole blocks count."""
    size, added = chain.properties[0].elements, chain.declared_states()
    calibration = Calibration.from_parameters(
        chain.parameters, recording.n_channels, recording.name, live=True
    )
    for first, piece in recording.pieces(0, recording.n_samples // size * size, samples=count * size):
        stream = np.empty((recording.n_channels, len(piece)))
        calibration.to_microvolts(piece["raw"], stream)
        vectors = piece["vector"].copy() if unflashed else piece["vector"]
        for stretch in unflashed:
            inside = vectors[max(stretch.start - first, 0) : max(stretch.stop - first, 0)]
            for name in filter(recording.states.__contains__, ("StimulusCode", "StimulusBegin")):
                recording.states.definition(name).encode(inside, 0)
        states = States((len(piece) // size, size), recording.state_definitions, vectors, added)
        yield first // size, as_blocks(stream, size), states


def stream_chain(
    recording: Recording, chain: Chain, *, blocks_at_once: int | None = None, unflashed: Sequence[range] = ()
) -> Iterator[tuple[int, Blocks | SparseBlocks, States]]:
    """Run a configured chain once over a recording. Yields what a `Sink` is given.

    In the stretches of samples that are `unflashed`, the filters see no stimulus.
    """
    sizes = [max(stage.channels * stage.elements, 1) for stage in chain.properties]
    count = blocks_at_once or max(min(_INPUT_VALUES // sizes[0], _STAGE_VALUES // max(sizes)), 1)
    _keep_heap()
    chain.start_run()
    for first, blocks, states in _read_blocks(recording, chain, count, unflashed):
        try:
            output = chain.process(blocks, states)
        except ParameterError:
            raise
        except BcichainError as error:
            last = first + len(blocks) - 1
            raise type(error)(f"{recording.name}, blocks {first} to {last}: {error}") from error
        yield first, output, states
    chain.stop_run()


def play(
    recording: Recording,
    parameters: Parameters | None = None,
    chain: Chain | None = None,
    *,
    blocks_at_once: int | None = None,
) -> Reports:
    """Run a chain over a recording, and return its reports.

    `parameters` are complete, header included, as from `resolve_settings`; the default is the header's. The
    default chain is alignment and transmission, then the filters that the parameters name.
    """
    parameters = recording.parameters if parameters is None else parameters
    chain = default_chain(parameters) if chain is None else chain
    configure_for(recording, parameters, chain)
    return run_chain(recording, chain, blocks_at_once=blocks_at_once)


def run_chain(
    recording: Recording,
    chain: Chain,
    *,
    sinks: Sequence[Sink] = (),
    blocks_at_once: int | None = None,
    unflashed: Sequence[range] = (),
) -> Reports:
    """Like `play`, for a chain that `configure_for` has prepared."""
    columns, values = [np.zeros((3, 0), np.int64)], [np.zeros((0, *chain.output.shape))]
    is_finite = True
    for first, output, states in stream_chain(
        recording, chain, blocks_at_once=blocks_at_once, unflashed=unflashed
    ):
        held = output.values if isinstance(output, SparseBlocks) else output
        if is_finite and not (is_finite := bool(np.isfinite(held).all())):
            block = np.flatnonzero(~np.isfinite(np.asarray(output)).all(axis=(1, 2)))[0]
            warn(
                f"{recording.name}: the chain's output is NaN or infinite, first in block {first + block}. "
                "If the recording has such samples, leave their channel out of TransmitChList and the "
                "weights."
            )
        if any(name.lower() == "stimuluscoderes" for name in states.changed):
            codes = states.per_block("StimulusCodeRes")
            found = codes.nonzero()[0]
            types = states.per_block("StimulusTypeRes") if "StimulusTypeRes" in states else 0 * codes
            columns.append(np.array([first + found, codes[found], types[found]]))
            is_ready = isinstance(output, SparseBlocks) and np.array_equal(found, output.indices)
            values.append(held if is_ready else np.asarray(output)[found])
        for sink in sinks:
            sink(first, output, states)
    blocks, codes, types = np.concatenate(columns, axis=1)
    return Reports(blocks, codes, types, np.concatenate(values))


def filtered_signal(
    recording: Recording, parameters: Parameters, chain: Chain
) -> tuple[NDArray[np.float64], SignalProperties]:
    """Return a chain's whole output as a continuous signal, (channels, samples), and its properties."""
    properties = configure_for(recording, parameters, chain)
    count = recording.n_samples // chain.properties[0].elements
    signal = np.empty((properties.channels, count * properties.elements))
    blocks = as_blocks(signal, properties.elements)
    for first, output, _ in stream_chain(recording, chain):
        blocks[first : first + len(output)] = np.asarray(output)
    return signal, properties


def find_onsets(
    recording: Recording, parameters: Parameters | None = None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the sample and the stimulus code of every epoch that P3TemporalFilter would start."""
    parameters = recording.parameters if parameters is None else parameters
    parameters = Chain([find_filter("P3TemporalFilter")]).defaults().layered(parameters)
    if parameters["OnsetExpression"].expression().uses_signal:
        filters = default_chain(parameters.layered({"FilterChain": ["SpatialFilter"]}))
    else:
        filters = Chain([])
    signal = configure_for(recording, parameters, filters)
    detector = OnsetDetector(parameters, signal)
    for name in detector.required_states:
        recording.states.definition(name)
    found = [np.zeros((2, 0), np.int64)]
    for first, blocks, states in stream_chain(recording, filters):
        onsets = detector.process(np.asarray(blocks), states)
        found.append(np.array([(first + onsets.blocks) * signal.elements + onsets.offsets, onsets.codes]))
    samples, codes = np.concatenate(found, axis=1)
    return samples, codes
