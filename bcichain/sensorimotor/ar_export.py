"""A control signal as parameters for BCI2000's stock AR chain, and their check by replay."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import __version__
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, collect_warnings, listing
from bcichain.filters.registry import AR_CHAIN, FILTER_CHAIN, chain_parameter, make_chain
from bcichain.parameters import Parameter, Parameters, parse_parameter
from bcichain.parameters.grammar import format_lines
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import filtered_signal
from bcichain.training.data.channel_naming import channel_addresses

if TYPE_CHECKING:
    from bcichain.sensorimotor.control import Control
    from bcichain.sensorimotor.spectra import Spectra, Task

_FACTS = (
    "ChannelNames",
    "SourceChGain",
    "SourceChOffset",
    "SampleBlockSize",
    "AlignChannels",
    "SourceChTimeOffset",
)
"""Of the recording. A parameter file repeats them only where the user has changed them."""
_BUFFERED_TRIALS = 5
_TOLERANCE = 1e-6
"""Of the control signal, whose variance is 1."""


def declared(names: Sequence[str], values: Parameters) -> Parameters:
    """The parameters of these filters, under their own sections and comments, with `values` where given."""
    return Parameters(
        own if (given := values.get(own.name)) is None else _with_cells(own, given)
        for own in make_chain(names).defaults().stored()
    )


def _with_cells(own: Parameter, given: Parameter) -> Parameter:
    if (own.is_matrix, own.is_list) != (given.is_matrix, given.is_list):
        return given.replace(path="")
    cells = {field: getattr(given, field) for field in ("values", "shape", "row_labels", "column_labels")}
    return own.replace(**cells, origin=given.origin)


def chain_parameters(
    control: Control, spectra: Spectra, task: Task, channel: int, like: Recording, front: Parameters
) -> Parameters:
    """Every parameter of the chain, so that none is left from what a lab has loaded before.

    `front` holds all parameters up to ARFilter, with the spatial filter to be written. `channel` is the
    output channel, from 1.
    """
    addresses = channel_addresses(spectra.properties)
    rows = [
        [addresses[row], f"{spectra.frequencies[column]:.10g}Hz", channel, weight]
        for feature, weight in zip(control.features, control.weights, strict=True)
        for row, column in [divmod(feature, spectra.properties.elements)]
    ]

    def in_channel(value: Any, others: Any) -> list[Any]:
        return [others] * (channel - 1) + [value]

    seconds = np.median([len(trial) for trial in spectra.trials]) / spectra.properties.block_rate
    back = (
        make_chain(AR_CHAIN[2:])
        .defaults()
        .layered(
            {
                "Classifier": rows,
                "NormalizerOffsets": in_channel(control.offset, 0),
                "NormalizerGains": in_channel(control.gain, 1),
                "Adaptation": in_channel(0, 0),
                "BufferConditions": [in_channel(condition, 0) for condition in task.conditions],
                "BufferLength": f"{np.ceil(_BUFFERED_TRIALS * seconds):g}s",
                "UpdateTrigger": f"({'Feedback' if task.in_feedback else task.state}==0)",
            }
        )
    )
    written = declared(["TransmissionFilter", *AR_CHAIN[:2]], front).layered(back)
    written.add(written["Classifier"].replace(comment=f"Trained by bcichain {__version__} on rhythms."))
    written.add(front["SamplingRate"].replace(path="", comment="the rate that the classifier was made for"))
    for name in _FACTS:
        if name in front and (
            name not in like.parameters or front[name].values != like.parameters[name].values
        ):
            written.add(front[name])
    # This names the chain for replay. The Operator holds it read-only, and skips it when it loads the file.
    written.add(chain_parameter(AR_CHAIN))
    if "SpectralEstimator" in front:  # SpectralSignalProcessing then gives the same spectra
        written.add(front["SpectralEstimator"].with_value(1))
    if FILTER_CHAIN.name in like.parameters and like.parameters[FILTER_CHAIN.name].values:
        written.add(FILTER_CHAIN.with_value(AR_CHAIN))
    return written


def verify(parameters: Parameters, control: Control, spectra: Spectra, runs: Sequence[Recording]) -> None:
    """Replay the runs with the file's text alone. Raise unless each trial gets the trained signal."""
    read = Parameters(parse_parameter(line) for line in format_lines(parameters.stored()).splitlines())
    for number, run in enumerate(runs):
        with collect_warnings():  # training has given them
            settings = resolve_settings(run, RunOptions([read]))
            signal = filtered_signal(run, settings.parameters, settings.chain)[0][-1]
        for (own, start), trial in zip(spectra.starts, spectra.trials, strict=True):
            found = signal[start : start + len(trial)]
            if own == number and not (
                len(found) == len(trial) and np.allclose(found, control.signal(trial), _TOLERANCE, _TOLERANCE)
            ):
                raise BcichainError(
                    f"{run.name}: from block {start}, a replay through {listing(settings.chain.names)} does "
                    "not give the trained control signal, so nothing is written. Use runs of one set-up."
                )
