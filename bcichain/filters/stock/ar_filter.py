"""ARFilter."""

from __future__ import annotations

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.burg import burg
from bcichain.filters.stock.spectral_bins import (
    AMPLITUDE,
    COEFFICIENTS,
    POWER,
    SPECTRUM_PARAMETERS,
    read_bins,
)
from bcichain.filters.stock.windowing import WINDOW_PARAMETERS, Windows
from bcichain.parameters import Parameters

_WINDOWS_AT_ONCE = 3200
_VALUES_AT_ONCE = 2**20
_FRAGILE = (
    "ARFilter: a channel is so smooth that rounding errors shape its spectrum, which can then differ from "
    "BCI2000's. Behind a low-pass, set Downsample to 1 or lower ModelOrder. With a huge offset, set Detrend "
    "to 1. Leave out a channel that holds no EEG."
)


class ARFilter(Filter):
    """The spectrum of each channel's latest window, from an autoregressive model fitted by Burg's method."""

    parameters = (
        *WINDOW_PARAMETERS,
        *SPECTRUM_PARAMETERS,
        "Filtering:AR%20Spectral%20Estimator int ModelOrder= 16 16 0 % // past samples in the model",
        "Filtering:AR%20Spectral%20Estimator int EvaluationsPerBin= 15 15 1 % // frequencies in each bin",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._windows = Windows(parameters, signal)
        self._order = _model_order(parameters, self._windows.size)
        self._type = parameters["OutputType"].integer()
        self._waves = np.zeros((2, 0, 0))
        if self._type == COEFFICIENTS:
            if not self._order:
                raise parameters["ModelOrder"].error(
                    "ModelOrder is 0, so there are no coefficients. Raise it."
                )
            output = signal.replace(elements=self._order, element_axis=Axis())
        else:
            frequencies, axis = _frequencies(parameters, signal.sampling_rate, self._order)
            self._waves = _half_waves(frequencies.ravel(), self._order)
            unit = "muV^2" if self._type == POWER else "muV"
            output = signal.replace(elements=len(frequencies), element_axis=axis, value_unit=unit)
        self._elements = output.elements
        return output.replace(element_labels=None, is_stream=False)

    def start_run(self) -> None:
        self._windows.clear()
        self._has_warned = self._order == self._windows.size  # configure has said it then

    def process(self, blocks: Blocks, states: States) -> Blocks:
        count, channels, _ = blocks.shape
        output = np.empty((count, channels, self._elements))
        windows = min(_WINDOWS_AT_ONCE, _VALUES_AT_ONCE // max(self._windows.size, self._elements))
        step = max(windows // channels, 1)
        with np.errstate(all="ignore"):
            for first in range(0, count, step):
                latest = self._windows.advance(blocks[first : first + step])
                polynomials, power, is_fragile = burg(latest, self._order)
                if is_fragile and not self._has_warned:
                    self._has_warned = True
                    warn(_FRAGILE)
                values = polynomials[1:] if self._type == COEFFICIENTS else self._spectra(polynomials, power)
                output[first : first + step] = values.reshape(self._elements, channels, -1).T
        return output

    def _spectra(self, polynomials: Floats, power: Floats) -> Floats:
        """(bins, windows). The factor 2 folds in the negative frequencies."""
        _, frequencies, half = self._waves.shape
        front, back = polynomials[:half], polynomials[::-1][:half]
        halves, spectra = np.array([front + back, front - back]), np.empty((self._elements, len(power)))
        ones, step = np.ones(frequencies // self._elements), max(_VALUES_AT_ONCE // 32 // frequencies, 1)
        for first in range(0, len(power), step):
            parts = self._waves @ halves[..., first : first + step]
            gains, imaginary = np.square(parts, out=parts)
            np.divide(1, np.add(gains, imaginary, out=gains), out=gains)
            spectra[:, first : first + step] = ones @ gains.reshape(self._elements, len(ones), -1)
        spectra = np.where(power == 0, 0, 2 / len(ones) * power * spectra)
        return np.sqrt(spectra) if self._type == AMPLITUDE else spectra


def _half_waves(frequencies: Floats, order: int) -> Floats:
    """Cosines and sines, (2, frequencies, half the coefficients), with phases from the polynomial's middle.

    They are then even and odd, so that the gain follows from the sums and differences of its two halves.
    """
    from_middle = order / 2 - np.arange(order // 2 + 1)
    phases = 2 * np.pi * np.outer(frequencies, from_middle)
    return np.array([np.cos(phases) * np.where(from_middle, 1, 0.5), np.sin(phases)])


def _model_order(parameters: Parameters, samples: int) -> int:
    given = parameters["ModelOrder"]
    order, length = given.integer(), parameters["WindowLength"]
    if order > limits.AR_ORDER:
        raise given.error(
            f"{given.describe()}, over the limit of {limits.AR_ORDER}. Orders of 10 to 30 are usual."
        )
    if order >= samples:
        problem = f"{length.describe()}, or {samples} samples, and {given.describe()}."
        if order > samples:
            culprit = length if length.origin and not given.file else given
            raise culprit.error(f"{problem} Lengthen the window beyond the order, or lower the order.")
        warn(f"ARFilter: {problem} Rounding errors then decide the result. Lengthen the window.")
    return order


def _frequencies(parameters: Parameters, rate: float, order: int) -> tuple[Floats, Axis]:
    """Return the frequencies to evaluate in cycles a sample, (bins, evaluations), and the bins' axis."""
    bins = read_bins(parameters, rate)
    evaluations = parameters["EvaluationsPerBin"].integer()
    if evaluations < 1 or bins.count * evaluations * (order + 1) > limits.BLOCK_VALUES:
        raise parameters["BinWidth"].error(
            f"{bins.count:g} bins x EvaluationsPerBin {evaluations} x {order + 1} coefficients are outside "
            f"the limits of 1 to {limits.BLOCK_VALUES:,}. Widen BinWidth, or evaluate each bin less often."
        )
    places = np.arange(bins.count)[:, None] + (np.arange(evaluations) + 0.5) / evaluations - 0.5
    return bins.first / rate + bins.width / rate * places, bins.axis
