"""`check` fails the parameters that the real BCI2000 refuses at Set Config, and passes the others."""

import math
import os
import random
from fractions import Fraction

import numpy as np
import pytest

import bcichain
from tests.live.harness import APPLICATIONS, SOURCE, line, matrix, play, run_session, speller_matrix

SEEDS = int(os.environ.get("BCICHAIN_LIVE_CHECKS", "40"))

# Each set of parameters goes over these, which undo the one before.
USUAL = {
    "ChannelNames": ["auto"],
    "SourceChGain": [1] * 6,
    "SourceChOffset": [0] * 6,
    "AlignChannels": 0,
    "SourceChTimeOffset": [],
    "VisualizeSourceDecimation": "auto",
    "VisualizeSourceBufferSize": "auto",
    "SpatialFilter": [[1]],
    "SpatialFilterCAROutput": [],
    "SpatialFilterMissingChannels": 1,
    "OnsetExpression": "StimulusBegin>0",
    "SingleEpochMode": 0,
    "TargetERPChannel": 1,
    "DisplayResults": 1,
    "AccumulateEvidence": 0,
    "MinimumEvidence": 0,
    "EarlyOffsetExpression": "",
}
OWN = {
    "P3Speller": {"FirstActiveMenu": 1, "TextToSpell": "AB", "TextResult": "", "TargetWidth": [5]},
    "StimulusPresentation": {"ToBeCopied": [1, 2], "ProgressBar": 0, "CaptionHeight": 10},
}


def weights(*channels, element=2):
    return {"Classifier": [[channel, element, 1, 1] for channel in channels]}


def message(duration):
    return matrix([["Look"], [""], [""], [duration]], ["caption", "icon", "av", "StimulusDuration"])


SUBSET = {"TransmitChList": [2, 3, 5]}
SHOWN = {"VisualizeP3TemporalFiltering": 1}
COPY = {"InterpretMode": 2}
COMMON = [
    {},
    *({"SourceChGain": gains} for gains in ([1] * 5, [1] * 7, ["1muV", *[1] * 5], ["auto"])),
    *({"SourceChOffset": [0] * count} for count in (5, 7)),
    *({"ChannelNames": list(names)} for names in ("AB", "ABA", "ABCDEA", "ABCDEa", "ABCDEFG", "")),
    {"ChannelNames": ["Fz", "Cz"], **weights("Cz", "Ch3")},
    {"ChannelNames": ["Fz", "Cz"], **weights("Ch2")},
    *({"SourceChTimeOffset": offsets} for offsets in ([0] * 5, [1] * 6, [0, 0, 0, 0, 0, 1.5], [-1])),
    *(
        {"VisualizeSource": shown, "VisualizeSourceDecimation": step, "VisualizeSourceBufferSize": size}
        for shown, step, size in [(1, 0, "auto"), (1, 3, 1), (1, 3, 3), (1, "auto", 0), (0, 3, 1)]
    ),
    *(SUBSET | weights(channel) for channel in (3, 4, 5, "Ch5", "ch5", "Ch4", 0)),
    *({"TransmitChList": [entry]} for entry in ("2:4", "Ch[246]", "Ch2-Ch9", "7")),
    *(SUBSET | SHOWN | {"TargetERPChannel": channel} for channel in (3, 5, "Ch5", 0)),
    SUBSET | {"TargetERPChannel": 5},
    *(SUBSET | {"SpatialFilterType": 1, "SpatialFilter": [[1] * count]} for count in (2, 3)),
    *(SUBSET | {"SpatialFilterType": 2, "SpatialFilter": [[name, 1, 1]]} for name in (3, 5, "Ch5")),
    *(SUBSET | {"SpatialFilterType": 3, "SpatialFilterCAROutput": [name]} for name in (3, 5, "Ch5")),
    {"SpatialFilterType": 4},
    *(weights(1, element=element) for element in (0, 1, 20, 21, "0ms", "296.875ms", "312.5ms", "12Hz")),
    {"Classifier": [[1, 2, 0, 1]]},
    {"Classifier": [[1, 2, 1]]},
    *({"OnsetExpression": text} for text in ("StimulusCode>0", "Nothing>0", "(")),
    *({"EarlyOffsetExpression": text} for text in ("StimulusCode>3", "1+")),
    *({"EpochsToAverage": count} for count in (-1, 1, 3)),
    *({name: 2} for name in ("SingleEpochMode", "DisplayResults", "AccumulateEvidence", "AlignChannels")),
    *({"InterpretMode": mode, "EpochLength": "2s"} for mode in (0, 1, 3)),
    {"MinimumEvidence": -1},
    {"NumberOfSequences": 0},
    *({"PreRunDuration": duration} for duration in (0, 1, "31ms", "31.25ms")),
    *({name: -1} for name in ("PostRunDuration", "ISIMaxDuration")),
    *({"PostSequenceDuration": n, "DisplayResults": shown} for n in (7, 8, 9, 10) for shown in (0, 1)),
]
SPECIAL = {
    "P3Speller": [
        *({"NumMatrixRows": [rows]} for rows in (0, 2)),
        *({"FirstActiveMenu": menu} for menu in (0, 2)),
        *(COPY | {name: text} for name in ("TextToSpell", "TextResult") for text in ("", "L", "M", "a")),
        {"TextToSpell": "M"},
        *(speller_matrix(["A", f"<GOTO{menu}>"], 1, 2) for menu in (1, 2)),
        {"TargetDefinitions": [["A"]] * 12},
        *({"TargetWidth": [width]} for width in (100, 101)),
    ],
    "StimulusPresentation": [
        *({"SequenceType": kind, "Sequence": [1, n, 2]} for kind in (0, 1, 2) for n in (-1, 0, 3)),
        {"SequenceType": 3},
        *({"SequenceType": kind, "ProgressBar": 1} for kind in (1, 2)),
        *({"ToBeCopied": [0], "InterpretMode": mode} for mode in (1, 2)),
        *(COPY | {"PreSequenceDuration": blocks} for blocks in (1, 2)),
        *(COPY | {"FocusOn": message(blocks), "PreSequenceDuration": 5} for blocks in (2, 3)),
        *({"Result": message(blocks)} for blocks in (6, 7)),
        *({"StimulusDuration": 7, "DisplayResults": shown} for shown in (0, 1)),
        {"CaptionHeight": 101},
    ],
}


def at_the_boundary(seed):
    """Durations within a millisecond or a block of what an epoch needs, at rates that round badly."""
    draw = random.Random(seed)
    rate, size = draw.choice([(100, 1), (250, 10), (256, 8), (240, 8), (500, 7), (600, 30), (1000, 35)])
    block, shown = Fraction(1000 * size, rate), draw.randint(0, 1)
    flash, gap, pause = draw.randint(1, 3), draw.randint(0, 3), draw.randint(6, 30)

    def near(blocks):
        milliseconds = draw.choice([math.ceil, math.ceil, float])(blocks * block)
        return draw.choice([f"{milliseconds:.6g}ms", f"{milliseconds / 1000:.6g}s"])

    epoch = draw.choice([pause, pause + flash + gap]) * block + draw.choice([0, 0, 0, -1, 1])
    return {
        "SamplingRate": f"{rate}Hz",
        "SampleBlockSize": size,
        "DisplayResults": shown,
        "EpochLength": f"{float(epoch):.6g}ms",
        "PreRunDuration": 1,
        "StimulusDuration": near(flash + Fraction(1, 100)),
        "ISIMinDuration": near(gap),
        "ISIMaxDuration": 4,
        "PostSequenceDuration": near(pause),
    }


@pytest.mark.parametrize("application", list(OWN))
def test_the_verdict_is_that_of_set_config(root, tmp_path, application):
    usual = SOURCE | APPLICATIONS[application] | USUAL | OWN[application]
    cases = [*COMMON, *SPECIAL[application], *map(at_the_boundary, range(SEEDS))]
    verdicts, differences = {}, []

    def steps(session):
        for number, case in enumerate(cases):
            if number not in verdicts:
                path = tmp_path / f"case{number}.prm"
                path.write_text("".join(f"{line(*item)}\n" for item in (usual | case).items()), "ascii")
                logged = len(session.operator.log)
                verdicts[number] = session.set_config(path)
                if (result := bcichain.check(path)).ok != verdicts[number]:
                    differences.append((case, result.errors or session.outcome.log[logged:]))

    play(root, tmp_path, steps, application=application)
    assert not differences, "\n".join(map(str, differences))
    assert 0.3 < sum(verdicts.values()) / len(cases) < 0.7


@pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")
@pytest.mark.parametrize(
    ("name", "calibration"),
    [("unnamed_car", "cal_unnamed"), ("partial_names", "cal_partial"), ("mixed_car", "cal_mixed_gain")],
)
def test_a_repaired_file_selects_live_as_in_replay(root, data, tmp_path, name, calibration):
    old, new = data / "first_release" / f"{name}.prm", tmp_path / "new.prm"
    with bcichain.read_dat(data / "first_release" / f"{calibration}.dat") as like:
        bcichain.repair(old, new, like=like)
        amplifier = {key: like.parameters[key].texts for key in ("ChannelNames", "SourceChGain")}
    [run] = run_session(root, tmp_path, amplifier, COPY | {"TextToSpell": "ABC"}, new).runs
    assert len(run.targets) == 3
    assert list(bcichain.replay(run.path).targets) == run.targets
    assert not any("bcichain repair" in warning for warning in bcichain.check(like=run.path).warnings)


@pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")
@pytest.mark.parametrize("calibration", ["cal_unnamed", "cal_partial", "cal_mixed_gain"])
def test_converted_weights_select_live_what_they_select_on_the_signal(root, data, tmp_path, calibration):
    values = np.random.default_rng(0).normal(size=(3, 5))
    with bcichain.read_dat(data / "first_release" / f"{calibration}.dat") as like:
        bcichain.convert(values, tmp_path / "w.prm", like=like, channels="5,1,2", decimation=4)
        amplifier = {key: like.parameters[key].texts for key in ("ChannelNames", "SourceChGain")}
    [run] = run_session(root, tmp_path, amplifier, COPY | {"TextToSpell": "ABC"}, tmp_path / "w.prm").runs
    with bcichain.read_dat(run.path) as live:
        onsets = np.flatnonzero(np.diff(live.states["StimulusBegin"], prepend=0) > 0)
        epochs = np.array([live.signal[[4, 0, 1], onset : onset + 20] for onset in onsets])
        codes, rows = live.states["StimulusCode"][onsets], live.parameters["NumMatrixRows"].integer()
    scores = np.einsum("ecb,cb->e", epochs.reshape(-1, 3, 5, 4).mean(axis=3), values)
    meant = []
    for letter in np.split(np.arange(len(onsets)), 3):
        sums = np.bincount(codes[letter], scores[letter])[1:]
        meant.append(1 + np.add.outer(sums[:rows], sums[rows:]).argmax())
    assert run.targets == meant
