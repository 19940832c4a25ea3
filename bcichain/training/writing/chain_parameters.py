"""From a model to the parameters that make BCI2000's chain score as it does."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bcichain import limits
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, ConfigurationError
from bcichain.filters import SignalProperties
from bcichain.filters.registry import FILTER_CHAIN, P300_CHAIN, named_filters, weight_label
from bcichain.parameters import Parameter, Parameters
from bcichain.playback.streaming import source_properties
from bcichain.training.data.channel_naming import channel_addresses, transmit_list
from bcichain.training.estimators.fitted import LinearModel

_COLUMNS = ("input channel", "input element (bin)", "output channel")


def linear_parameters(
    model: LinearModel,
    like: Recording,
    *,
    parameters: Parameters | None = None,
    filters: Sequence[str] = (),
    comment: str = "a row for each term of the weighted sum",
) -> Parameters:
    """The parameters under which the chain's score of an epoch is the model's, less its bias.

    `like` is a run of the montage and rate that they are for, and `parameters` stands in for its header.
    `filters` run ahead of P3TemporalFilter. `comment` goes on `Classifier`.
    """
    if not np.isfinite(model.weights).all():
        raise BcichainError("The weights hold NaN or infinity, and so would every score. Nothing is written.")
    # A filter behind the spatial filter need not commute with it, so the average then goes in the weights.
    is_car = model.car and not filters
    weights = model.weights if is_car else model.source_weights
    channels, samples = np.nonzero(weights)
    if not len(channels):
        raise BcichainError("Every weight is 0, so no letter could be told from another. Nothing is written.")
    if 4 * len(channels) > limits.MATRIX_CELLS:
        raise ConfigurationError(
            f"Classifier would have {len(channels):,} rows, past the limit of {limits.MATRIX_CELLS // 4:,}. "
            "Use fewer channels or a shorter window."
        )
    header = like.parameters if parameters is None else parameters
    chain = [*filters, "P3TemporalFilter", "LinearClassifier"]
    rest, signal = chain_parameters(
        model.channels, model.samples, model.sampling_rate, like, header, chain, car=is_car
    )
    addresses = channel_addresses(signal)
    rows = zip(channels.tolist(), samples.tolist(), weights[channels, samples].tolist(), strict=True)
    cells = tuple(
        cell
        for channel, sample, weight in rows
        for cell in (addresses[channel], str(sample + 1), "1", repr(weight))
    )
    classifier = Parameter(
        "Classifier",
        "matrix",
        cells,
        (len(channels), 4),
        column_labels=(*_COLUMNS, weight_label(filters)),
        section="Filtering:LinearClassifier",
        comment=comment,
    )
    return Parameters([classifier]).layered(rest)


def chain_parameters(
    channels: Sequence[str],
    samples: int,
    rate: float,
    like: Recording,
    header: Parameters,
    chain: Sequence[str],
    *,
    car: bool = False,
) -> tuple[Parameters, SignalProperties]:
    """All but the classifier's own parameters, and the signal that leaves the spatial filter.

    They go over whatever a lab has loaded before, so they leave nothing to a default.
    """
    source = source_properties(like, header)
    if not math.isclose(source.sampling_rate, rate, rel_tol=1e-6):
        raise ConfigurationError(
            f"{like.name}: was recorded at {source.sampling_rate:.9g} Hz, but the weights are for {rate:.9g} "
            "Hz, so they would fall on the wrong times. Use a run at their rate."
        )
    transmit, signal = transmit_list(channels, source)
    spatial = "Filtering:SpatialFilter"
    written = [
        Parameter.of(
            "EpochLength",
            epoch_length(samples, rate),
            section="Filtering:P3TemporalFilter",
            type="int",
            comment="duration of an epoch",
        ),
        Parameter.of(
            "SpatialFilterType",
            3 if car else 0,
            section=spatial,
            comment="how channels are mixed 0: none, 1: full matrix, 2: sparse matrix, "
            "3: common average reference (enumeration)",
        ).replace(default="0", low="0", high="3"),
        transmit,
        header["SamplingRate"].replace(path="", comment="the rate that the classifier was made for"),
    ]
    names, stock = ["SpatialFilter", *chain], [name.lower() for name in P300_CHAIN]
    named = (named_filters(parameters)[0] for parameters in (header, like.parameters))
    if any([name.lower() for name in each] != stock for each in (names, *named)):
        written.append(FILTER_CHAIN.with_value(names))
    if car:
        comment = "channels kept after the common average reference, or empty for all"
        written.append(
            Parameter.of("SpatialFilterCAROutput", [], section=spatial, type="intlist", comment=comment)
        )
    if "TargetERPChannel" in header and signal.channel_index(header["TargetERPChannel"].value) is None:
        written.append(header["TargetERPChannel"].with_value(1))  # BCI2000 refuses a channel that is gone
    return Parameters(written), signal


def epoch_length(samples: int, rate: float) -> str:
    """The longest whole number of milliseconds that makes `samples`, or else the shortest that makes more."""
    milliseconds = math.floor(1000 * samples / rate + 1e-9)
    return f"{milliseconds + (milliseconds * rate / 1000 < samples - 1 + 1e-6)}ms"
