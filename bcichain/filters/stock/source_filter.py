"""SourceFilter."""

from __future__ import annotations

from bcichain.errors import warn
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.iir import Cascade, design
from bcichain.filters.stock.spectral_bins import rate_as_sent
from bcichain.parameters import Parameter, Parameters

_PARTS: dict[str, tuple[str, int, list[tuple[float, ...]]]] = {
    "NotchFilter": ("bandstop", 3, [(45, 55), (55, 65)]),
    "HighPassFilter": ("highpass", 1, [(0.1,), (1,)]),
    "LowPassFilter": ("lowpass", 2, [(9,), (30,), (40,), (70,)]),
}
"""Each part's kind, its order, and its edges in hertz for the choices from 1."""


class SourceFilter(Filter):
    """The notch, high-pass and low-pass that a source module applies before the signal is stored."""

    parameters = (
        "Source:Source%20Filter int NotchFilter= 0 0 0 2 // notch 0: off, 1: 50 Hz, 2: 60 Hz (enumeration)",
        "Source:Source%20Filter int HighPassFilter= 0 0 0 2 "
        "// high-pass 0: off, 1: 0.1 Hz, 2: 1 Hz (enumeration)",
        "Source:Source%20Filter int LowPassFilter= 0 0 0 4 "
        "// low-pass 0: off, 1: 9 Hz, 2: 30 Hz, 3: 40 Hz, 4: 70 Hz (enumeration)",
        "Source:Source%20Filter list UnfilteredChannels= 0 % % % // names or numbers of channels to spare",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        parts, header = [], parameters.get("SourceCh")
        for name, (kind, order, choices) in _PARTS.items():
            given = parameters[name]
            if not given.integer():
                continue
            hertz = choices[given.integer() - 1]
            if hertz[-1] >= min(rate_as_sent(signal), signal.sampling_rate) / 2:
                warn(
                    f"{given.origin or self.name}: {given.describe()}, but {hertz[-1]} Hz is not below half "
                    "the sampling rate. As in BCI2000, this part is left out."
                )
                continue
            if given.file and header is not None and given.file == header.file:
                warn(
                    f"{given.origin}: {given.describe()} in the recording, so that filter ran before the "
                    f"data was stored, and now runs again. Set {name} to 0, or leave SourceFilter out."
                )
            edges = [edge / signal.sampling_rate for edge in hertz]
            parts.append(design(kind, edges, Parameter.of(f"{name}Order", order)))
        self._cascade = Cascade(parts, signal.channels, self.name)
        listed = parameters["UnfilteredChannels"]
        self._unfiltered = []
        for place, address in enumerate(listed.texts):
            if (index := signal.channel_index(address)) is None:
                raise listed.error(
                    f"{listed.describe(place)}, but the signal has {signal.describe_channels()}. Correct it."
                )
            self._unfiltered.append(int(index))
        return signal

    def start_run(self) -> None:
        self._cascade.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        output = self._cascade.filter(blocks)
        output[:, self._unfiltered] = blocks[:, self._unfiltered]
        return output
