"""The frequency bins of ARFilter and SpectralEstimator."""

from __future__ import annotations

import sys
from dataclasses import dataclass

from bcichain import limits
from bcichain.errors import ConfigurationError
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.parameters import Parameter, Parameters

SPECTRUM_PARAMETERS = (
    "Filtering:Spectral%20Estimation float FirstBinCenter= 0Hz 0Hz % % // centre of the first bin",
    "Filtering:Spectral%20Estimation float LastBinCenter= 30Hz 30Hz % % // centre of the last bin",
    "Filtering:Spectral%20Estimation float BinWidth= 3Hz 3Hz % % // width of each bin",
    "Filtering:Spectral%20Estimation int OutputType= 0 0 0 2 "
    "// 0: amplitude spectrum, 1: power spectrum, 2: coefficients (enumeration)",
)

AMPLITUDE, POWER, COEFFICIENTS = range(3)
"""The values of OutputType."""


@dataclass(frozen=True)
class Bins:
    """Evenly spaced bins. The first one's centre and their width are in hertz."""

    first: float
    width: float
    count: int

    @property
    def axis(self) -> Axis:
        return Axis(self.width, "Hz", -self.first / self.width)


def read_bins(parameters: Parameters, rate: float) -> Bins:
    """Return the bins that the parameters ask for, in a signal of this sampling rate."""
    low, high, spacing = (parameters[name] for name in ("FirstBinCenter", "LastBinCenter", "BinWidth"))
    first, last, width = read_frequency(low, rate), read_frequency(high, rate), spacing.in_unit("Hz")
    if first > last:
        raise low.error(f"{low.describe()}, but {high.describe()}. Put the lower one first.")
    if width / rate <= 0:
        raise spacing.error(f"{spacing.describe()}. It must be above 0Hz.")
    count = (last / rate - first / rate + sys.float_info.epsilon) / (width / rate) + 1
    if count > limits.BLOCK_VALUES:
        raise spacing.error(
            f"{count:.0f} bins are outside the limits of 1 to {limits.BLOCK_VALUES:,}. Widen BinWidth."
        )
    return Bins(first, width, int(count))


def read_frequency(parameter: Parameter, rate: float, index: int = 0) -> float:
    """Return a frequency in hertz that a signal of this sampling rate can hold."""
    hertz = parameter.in_unit("Hz", index)
    if not 0 <= hertz / _known(rate) <= 0.5:
        raise parameter.error(
            f"{parameter.describe(index)}, but at a sampling rate of {rate:g} Hz it must be from 0Hz to "
            f"{rate / 2:g}Hz."
        )
    return hertz


def rate_as_sent(signal: SignalProperties) -> float:
    """The sampling rate as BCI2000's filters see it, for a count that is rounded up or down from it.

    Its modules pass the sampling period on with 10 digits. So 240 Hz is a little less, and 300 Hz more.
    """
    return 1 / float(f"{1 / _known(signal.sampling_rate):.10g}")


def _known(rate: float) -> float:
    if not rate:
        raise ConfigurationError("the input is not a signal in time. Put this filter earlier in the chain.")
    return rate
