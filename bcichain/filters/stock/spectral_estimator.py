"""SpectralEstimator."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.filters.base import Blocks, Filter, SparseBlocks
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.ar_filter import ARFilter
from bcichain.filters.stock.spectral_bins import AMPLITUDE, COEFFICIENTS, POWER, rate_as_sent, read_bins
from bcichain.filters.stock.windowing import Windows, in_batches, window_size
from bcichain.filters.stock.windowing_filter import WindowingFilter
from bcichain.parameters import Parameters

_MOST_WAVE_VALUES = 2**17
"""Up to here a table of the wanted bins' waves is quicker than an FFT, which would compute all bins."""


class SpectralEstimator(Filter):
    """Each channel's latest window as it is, or its spectrum from an AR model or a Fourier transform."""

    parameters = (
        "Filtering:Spectral%20Estimation int SpectralEstimator= 1 1 0 2 "
        "// how the spectrum is found 0: not at all, 1: AR, 2: FFT (enumeration)",
        *ARFilter.parameters,
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        choices: tuple[type[Filter], ...] = (WindowingFilter, ARFilter, _FourierSpectrum)
        self._chosen = choices[parameters["SpectralEstimator"].integer()]()
        return self._chosen.configure(parameters, signal)

    def start_run(self) -> None:
        self._chosen.start_run()

    def process(self, blocks: Blocks, states: States) -> Blocks | SparseBlocks:
        return self._chosen.process(blocks, states)


class _FourierSpectrum(Filter):
    """Shifts the first bin to 0 Hz, and sums over pieces of the window that are about 1 / BinWidth long."""

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._windows = Windows(parameters, signal)
        self._type = parameters["OutputType"].integer()
        size, rate, bins = (
            self._windows.size,
            rate_as_sent(signal),
            read_bins(parameters, signal.sampling_rate),
        )
        self._bins = bins.count
        self._length = window_size(2 * np.ceil(rate / 2 / bins.width) + 1, signal, parameters["BinWidth"])
        self._scale = rate / (size * self._length * bins.width)
        # A short last piece is not padded: it ends as the piece before it does.
        piece = min(size, self._length)
        places = np.arange(-(-size // piece) * piece).reshape(-1, piece)
        self._places = np.where(places < size, places, places - piece)
        self._carrier = np.exp(-2j * np.pi * bins.first / rate * self._places)
        self._waves = None
        if places.size * bins.count <= _MOST_WAVE_VALUES:
            turns = np.outer(np.arange(piece), np.arange(bins.count)) % self._length / self._length
            self._waves = (self._carrier[..., None] * np.exp(-2j * np.pi * turns)).view(np.float64)
        if self._type == COEFFICIENTS and len(places) > 1:
            warn(
                f"SpectralEstimator: the window of {size} samples takes {len(places)} transforms, and the "
                "sum of their coefficients loses parts of the signal. Lower BinWidth or WindowLength."
            )
        elements, axis = (2 * bins.count, Axis()) if self._type == COEFFICIENTS else (bins.count, bins.axis)
        self._shape = (signal.channels, elements)
        unit = "muV^2" if self._type == POWER else "muV"
        return signal.replace(
            elements=elements, element_axis=axis, value_unit=unit, element_labels=None, is_stream=False
        )

    def start_run(self) -> None:
        self._windows.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        return in_batches(self._spectra, blocks, self._shape, 2 * len(self._places) * self._length)

    def _spectra(self, blocks: Blocks) -> Floats:
        pieces = self._windows.advance(blocks).take(self._places, axis=2)
        if self._waves is None:
            spectra = np.fft.fft(pieces * self._carrier, self._length)[..., : self._bins]
        else:
            by_piece = pieces.reshape(-1, *self._places.shape).transpose(1, 0, 2) @ self._waves
            spectra = by_piece.view(np.complex128).transpose(1, 0, 2).reshape(*pieces.shape[:3], -1)
        if self._type == COEFFICIENTS:
            return np.concatenate([spectra.real, spectra.imag], axis=3).sum(axis=2) * np.sqrt(self._scale)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=2) * self._scale
        return np.sqrt(power) if self._type == AMPLITUDE else power
