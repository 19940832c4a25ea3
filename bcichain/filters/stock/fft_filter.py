"""FFTFilter.

A half-complex array holds the spectrum of n real samples in n real numbers: the real parts of the bins 0 to
n/2, then the imaginary parts from the highest bin that has one down to bin 1.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.transmission import transmitted_channels
from bcichain.filters.stock.windowing import History, in_batches, taper, window_size
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_INPUT, _POWER = 0, 1


class FFTFilter(Filter):
    """What BCI2000 3.6 takes for the spectrum of some channels' latest window, or else the true spectrum."""

    parameters = (
        "Filtering int FFTOutputSignal= 0 0 0 2 "
        "// 0: the input, 1: power spectra, 2: complex amplitudes (enumeration)",
        "Filtering list FFTInputChannels= 1 1 % % % // channels to transform, as in TransmitChList",
        "Filtering float FFTWindowLength= 0.5s 0.5s % % // stretch of signal behind each spectrum",
        "Filtering int FFTWindow= 3 0 0 3 // 0: rectangular, 1: Hamming, 2: Hann, 3: Blackman (enumeration)",
        "Filtering int FFTTrueSpectrum= 0 0 0 1 "
        "// compute the Fourier transform, which BCI2000 3.6 does not (boolean)",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._output = parameters["FFTOutputSignal"].integer()
        length = parameters["FFTWindowLength"]
        size = window_size(length.in_blocks() * signal.elements, signal, length)
        self._channels = (
            [] if self._output == _INPUT else transmitted_channels(parameters["FFTInputChannels"], signal)
        )
        self._history = History(len(self._channels), size)
        if self._output == _INPUT:
            return signal
        self._taper = taper(parameters["FFTWindow"].integer(), size)
        is_true = parameters["FFTTrueSpectrum"].integer()
        self._transform = _forward if is_true else _backward
        if not is_true:
            warn(
                "FFTFilter: BCI2000 3.6 runs this transform in the wrong direction, and bcichain does the "
                "same, so the output is not the true spectrum. For that, set FFTTrueSpectrum to 1 and train "
                "the weights anew."
            )
        # Whichever channels are chosen, BCI2000 gives them the labels of the first ones.
        count = len(self._channels)
        labels = [*signal.channel_labels[:count], *map(str, range(signal.channels + 1, count + 1))]
        output = signal.with_channels(labels).replace(
            elements=size, element_axis=Axis(), element_labels=None, is_stream=False
        )
        if self._output == _POWER:
            spacing = signal.sampling_rate / (size if is_true else max(size - size % 2, 1))
            output = output.replace(
                elements=size // 2 + 1, element_axis=Axis(spacing, "Hz"), value_unit="muV^2"
            )
        self._shape = output.shape
        return output

    def start_run(self) -> None:
        self._history.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if self._output == _INPUT:
            return blocks
        return in_batches(self._spectra, blocks, self._shape, self._history.size)

    def _spectra(self, blocks: Blocks) -> Floats:
        windows, size = self._history.at_blocks(blocks[:, self._channels]), self._history.size
        values = self._transform(windows if self._taper is None else windows * self._taper)
        if self._output != _POWER:
            return values / np.sqrt(size)
        spectra = _to_complex(values)
        return (spectra.real**2 + spectra.imag**2) / size


def _to_complex(half_complex: Floats) -> NDArray[np.complex128]:
    size = half_complex.shape[-1]
    spectra = half_complex[..., : size // 2 + 1].astype(np.complex128)
    spectra.imag[..., 1 : (size + 1) // 2] = half_complex[..., : size // 2 : -1]
    return spectra


def _forward(windows: Floats) -> Floats:
    """The Fourier transform, as a half-complex array."""
    spectra = np.fft.rfft(windows)
    return np.concatenate([spectra.real, spectra.imag[..., (windows.shape[-1] - 1) // 2 : 0 : -1]], axis=-1)


def _backward(windows: Floats) -> Floats:
    """Takes the samples for a half-complex array, and transforms that back without scaling."""
    return np.fft.irfft(_to_complex(windows), windows.shape[-1], norm="forward")
