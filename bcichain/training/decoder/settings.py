"""The parameters under which the module runs a decoder, and P3Speller obeys it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.flashes import changes_of, find_flashes
from bcichain.decoding.attempt import Rules
from bcichain.decoding.filter import Decoder
from bcichain.decoding.letter import LEAD_SECONDS
from bcichain.decoding.pace import TIMING, Pace
from bcichain.errors import ConfigurationError
from bcichain.filters.chain import declared_parameters
from bcichain.filters.registry import DECODER, FILTER_CHAIN, named_filters
from bcichain.parameters import Parameter, Parameters
from bcichain.selector.paradigm import APPLICATION_TIMING, SELECTOR_DEFAULTS

_FLASHING = TIMING[:3]
_FACTS = (
    "ChannelNames",
    "SourceChGain",
    "SourceChOffset",
    "SampleBlockSize",
    "AlignChannels",
    "SourceChTimeOffset",
)
_USUAL_PAUSE = 4.0


def fastest_pace(recording: Recording, parameters: Parameters, pause: float | None) -> Pace:
    """The run's own flashes without gaps. The `pause`, in seconds, is the run's too unless it is given."""
    if all(name in parameters for name in _FLASHING):
        stimulus, shortest, longest = (int(parameters[name].in_blocks()) for name in _FLASHING)
    else:
        changes, codes = changes_of(recording, "StimulusCode")
        onsets = find_flashes(recording)[0] if len(codes) else codes
        if len(onsets) < 3:
            raise ConfigurationError(
                f"{recording.name}: shows no flashes, and states no pace. Give a run of P3Speller, or add "
                "StimulusDuration, ISIMinDuration and ISIMaxDuration with --prm."
            )
        step = round(np.median(np.diff(onsets)) / parameters.block_size)
        stimulus = max(round(np.median(np.diff(changes)[codes[:-1] > 0]) / parameters.block_size), 1)
        shortest = longest = max(step - stimulus, 0)
    if pause is None:
        known = SELECTOR_DEFAULTS.layered(APPLICATION_TIMING, parameters)
        if DECODER in named_filters(parameters)[0] and "DecoderPause" in parameters:
            pause = parameters["DecoderPause"].in_unit("s")
        elif known["MinimumEvidence"].number() > 0:  # its pauses are those between the rounds of a letter
            pause = _USUAL_PAUSE
        else:
            pause = sum(known[name].in_unit("s") for name in TIMING[3:])
    return Pace.fastest(parameters.sampling_rate, parameters.block_size, (stimulus, shortest, longest), pause)


def decoder_parameters(
    rules: Rules, header: Parameters, given: Parameters, others: Sequence[Parameter]
) -> Parameters:
    """All but the model's name. `given` is the `header` under the user's layers."""
    pace = rules.pace
    block = pace.block_size / pace.sampling_rate
    declared = Parameters(declared_parameters(Decoder))
    own = {
        "EpochLength": pace.epoch,
        "DecoderTargetError": rules.target_error,
        "DecoderMostSequences": rules.most_sequences,
        "DecoderPause": f"{pace.pause * block:.6g}s",
        "DecoderQuiet": int(rules.is_quiet),
        "DecoderAdapts": int(rules.adapts),
        "DecoderResumes": 1,
    }
    # The first letter has no pause ahead of it but this one.
    ahead = max(int(APPLICATION_TIMING.layered(given)["PreRunDuration"].in_blocks()), pace.pause)
    speller = {
        "NumberOfSequences": (1, "the speller asks the decoder after every sequence"),
        "AccumulateEvidence": (0, "the decoder adds up the evidence itself (boolean)"),
        "MinimumEvidence": (0.5, "the decoder sends 1 to select, and 0 to flash on"),
        "PreRunDuration": (max(ahead, math.ceil(LEAD_SECONDS / block)), "in blocks"),
        "PreSequenceDuration": (pace.pre, "in blocks; DecoderPause sets the pause between letters"),
        "PostSequenceDuration": (pace.post, "in blocks; the least that the decoder needs"),
    }
    flashing = dict(zip(_FLASHING, (pace.stimulus, pace.shortest_isi, pace.longest_isi), strict=True))
    speller |= {name: (blocks, "in blocks") for name, blocks in flashing.items() if name not in given}
    changed = [
        given[name].replace(path="")
        for name in (*_FLASHING, *_FACTS)
        if name in given and (name not in header or header[name].values != given[name].values)
    ]
    return Parameters(
        [
            FILTER_CHAIN.with_value([DECODER]),
            *others,
            *(declared[name].with_value(value) for name, value in own.items()),
            Parameter.of("EpochsToAverage", 1, comment="no more than NumberOfSequences"),
            *(
                Parameter.of(name, value, section="Application:Sequencing", comment=comment)
                for name, (value, comment) in speller.items()
            ),
            *changed,
        ]
    )
