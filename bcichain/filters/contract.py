"""For a plug-in's tests: checks that a filter keeps the contract which makes replay and live agree."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, cycle, pairwise, takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.errors import ConfigurationError
from bcichain.filters.base import Blocks, Filter, as_blocks, as_stream
from bcichain.filters.chain import Chain
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
_BLOCKS = 300
_TOLERANCE = 1e-9
"""Of the largest value: room for sums taken in another order."""

_Outcome = dict[str, "NDArray[Any]"]


def check_filter(
    kind: type[Filter],
    parameters: Mapping[str, Any] | Iterable[Parameter | str] = (),
    *,
    signal: SignalProperties | None = None,
    blocks: ArrayLike | None = None,
    states: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Raise an `AssertionError` that names the first rule which a filter class breaks.

    The output and the states must not depend on how the stream is split, on chance, on an earlier
    configuration or run, on input that the filter kept without copying, or on what its own states held.
    An exception in the filter comes out as it would in replay.

    Parameters
    ----------
    parameters
        Laid over the filter's defaults.
    signal
        The input's properties. The default is 8 channels at 256 Hz in blocks of 8.
    blocks
        The input, (blocks, channels, elements). The default is simulated noise with large peaks.
    states
        Laid over the states of a simulated speller: one value, one for each block, or one for each sample.
    """
    signal = signal or SignalProperties.stream(_CHANNELS, 8, 256)
    trial = _Trial(kind, Parameters(parameters), signal, blocks, states or {})
    expected = trial.run(trial.configured())
    if np.isfinite(trial.blocks).all() and not np.isfinite(expected["the output"]).all():
        raise AssertionError(
            f"{kind.__name__}: finite input gives NaN or infinite output. Guard its divisions."
        )

    def compare(outcome: _Outcome, when: str, remedy: str) -> None:
        for name in {**expected, **outcome}:
            if (block := _first_difference(expected.get(name), outcome.get(name))) is not None:
                raise AssertionError(
                    f"{kind.__name__}: {name} differs from block {block} on {when}. {remedy}"
                )

    compare(
        trial.run(trial.configured()),
        "in a second instance",
        "Seed any random numbers in start_run, and keep nothing in the class.",
    )
    for sizes, words in (((1,), "one block"), ((3, 1, 17, 2, 64), "a few blocks")):
        compare(
            trial.run(trial.configured(), sizes),
            f"when process gets {words} at a time",
            "Carry the filter's memory from call to call, and take no statistic over a call's blocks.",
        )
    compare(
        trial.run(trial.configured(), (5,), reuses_input=True),
        "when the input's memory is used again",
        "Copy whatever the filter keeps of `blocks`.",
    )
    compare(
        trial.run(trial.configured(), own_states=1),
        "when the filter's own states arrive with other values",
        "Set them in every call, and keep the filter's memory in attributes.",
    )
    chain = trial.configured()
    trial.run(chain)
    if not trial.has_changed_parameters:
        compare(trial.run(chain), "in a second run", "Reset the filter's memory in start_run.")
    compare(
        trial.run(trial.configured(chain)), "after a second configure", "Set everything anew in configure."
    )
    if chain.filters[0].keeps_zeros:
        trial.blocks[::2] = 0
        expected = {"the output": trial.run(trial.configured())["the output"]}
        alone = np.zeros_like(expected["the output"])
        trial.blocks = trial.blocks[1::2]
        alone[1::2] = trial.run(trial.configured())["the output"]
        compare({"the output": alone}, "when blocks of zeros are skipped", "Do not set keeps_zeros.")


class _Trial:
    """One input, to be played in different ways."""

    def __init__(
        self,
        kind: type[Filter],
        parameters: Parameters,
        signal: SignalProperties,
        blocks: ArrayLike | None,
        states: Mapping[str, ArrayLike],
    ) -> None:
        size = signal.elements if signal.is_stream else 8
        source = {"SampleBlockSize": size, "SamplingRate": size * (signal.block_rate or 32.0)}
        self.kind, self.signal, self.parameters = kind, signal, Parameters(source).layered(parameters)
        self.blocks: Blocks = _noise(signal) if blocks is None else np.array(blocks, np.float64)
        if self.blocks.shape[1:] != signal.shape or len(self.blocks) < 2:
            raise ConfigurationError(
                f"blocks has the shape {self.blocks.shape}. Give at least 2 blocks of {signal.shape}, "
                "or pass the properties that fit as signal."
            )
        shape = len(self.blocks), self.parameters.block_size
        self.states = States.from_arrays(shape, {**_speller_states(shape[0]), **states})
        self.has_changed_parameters = False

    def configured(self, chain: Chain | None = None) -> Chain:
        chain = chain or Chain([self.kind])
        chain.configure(self.parameters, self.signal, self.states)
        return chain

    def run(
        self,
        chain: Chain,
        sizes: Sequence[int] = (),
        *,
        reuses_input: bool = False,
        own_states: int | None = None,
    ) -> _Outcome:
        """Play the input in pieces of these sizes. Returns the output and every state, blocks first."""
        count, own = len(self.blocks), chain.declared_states()
        cuts = takewhile(lambda cut: cut < count, accumulate(cycle(sizes or [count])))
        pieces: dict[str, list[NDArray[Any]]] = {}
        chain.start_run()
        for start, stop in pairwise([0, *cuts, count]):
            given: dict[str, ArrayLike] = {name: values[start:stop] for name, values in self.states.items()}
            if own_states is not None:
                given |= {state.name: state.initial ^ own_states for state in own}
            states = States.from_arrays((stop - start, self.states.shape[1]), given, own)
            # Replay lays its blocks out channel by channel, and the module does not.
            blocks = self.blocks[start:stop].copy()
            blocks = blocks if sizes else as_blocks(as_stream(blocks), self.signal.elements)
            pieces.setdefault("the output", []).append(np.array(chain.process(blocks, states)))
            for name, values in states.items():
                pieces.setdefault(f"the state {name}", []).append(values)
            if reuses_input:
                blocks[:] = 1e6
        self.has_changed_parameters = bool(chain.stop_run())
        return {name: np.concatenate(parts) for name, parts in pieces.items()}


def _noise(signal: SignalProperties) -> Blocks:
    generator = np.random.default_rng(0)
    peaks = 150.0 * (generator.random((_BLOCKS, signal.channels, 1)) < 0.03)
    return generator.normal(0, 20, (_BLOCKS, *signal.shape)) + peaks


def _speller_states(count: int) -> dict[str, ArrayLike]:
    flash, phase = np.divmod(np.arange(count), 6)
    codes = np.where(phase < 2, flash * 5 % 12 + 1, 0)
    return {
        "Running": 1,
        "StimulusCode": codes,
        "StimulusType": np.isin(codes, (2, 9)),
        "StimulusBegin": phase == 0,
        "PhaseInSequence": 2,
    }


def _first_difference(expected: NDArray[Any] | None, found: NDArray[Any] | None) -> int | None:
    if expected is None or found is None or expected.shape != found.shape:
        return 0
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0) if expected.dtype.kind == "f" else 0
    agrees = np.isclose(found, expected, rtol=0, atol=_TOLERANCE * scale, equal_nan=True)
    return None if agrees.all() else int(np.argwhere(~agrees)[0, 0])
