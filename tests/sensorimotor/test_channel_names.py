"""Spatial filters and weights mean in a session what they mean offline, whatever the channels' names."""

import numpy as np
import pytest

from bcichain import Recording, laplacian, read_dat, replay, train_rhythms, write_dat, write_prm
from bcichain.bci2000_io.gains import bare_among_units
from bcichain.errors import collect_warnings
from bcichain.sensorimotor.spatial import CSP, CSSD
from bcichain.sensorimotor.trials import cut_trials
from tests.live.harness import run_session
from tests.live.test_cursor import assert_same

GAINS = ["0.1muV", "1e-7", "0.0002mV", "1", "2e-7", "0.1muV"]
SOURCES = {
    "unnamed": {},
    "partly named": {"ChannelNames": ["Fz", "Cz"]},
    "named by other numbers": {"ChannelNames": ["6", "1"]},
    "mixed gains": {"SourceChGain": GAINS, "SourceChOffset": [0] * 6},
}


@pytest.fixture(params=SOURCES)
def run(request, tmp_path):
    """The first target damps a 12 Hz rhythm on the fifth channel."""
    labels = np.repeat([[0, code, code] for code in (1, 2) * 4], 128)
    signal = np.random.default_rng(0).normal(0, 10, (6, len(labels)))
    signal[4] += 30 * np.sin(2 * np.pi * 12 * np.arange(len(labels)) / 128) * (labels != 1)
    with collect_warnings():
        made = Recording(signal, 128, states={"TargetCode": labels}).replace(
            parameters=SOURCES[request.param]
        )
        write_dat(tmp_path / "run.dat", made)
        with read_dat(tmp_path / "run.dat") as recording:
            assert recording.channel_labels[4] == "Ch5"
            assert bool(bare_among_units(recording.parameters, 6)) == (request.param == "mixed gains")
            yield recording


def filtered(run, parameters):
    with collect_warnings() as warnings:
        result = replay(run, parameters, chain="TransmissionFilter,SpatialFilter", keep_signal=True)
    assert [text for text in warnings if "SourceChGain has a unit" not in text] == []
    return np.hstack(result.signal)


@pytest.mark.parametrize("kind", [CSP, CSSD])
def test_fitted_filters_replay_as_they_transform(run, kind):
    trials = cut_trials(run)
    chosen = trials.pick(["Ch5", 3, "4"])
    fitted = kind(1).fit(chosen.signal, chosen.labels)
    found = filtered(run, fitted.to_parameters(chosen.channel_names, recorded=trials.channel_names))
    np.testing.assert_allclose(found[:, 128:384], fitted.transform(chosen.signal)[0], atol=1e-6)


def test_rhythms_take_a_channel_by_label_or_number_and_find_it_again(run):
    first, second = (
        train_rhythms(run, spatial="none", channels=names) for names in (["Ch5", "Ch3"], ["5", "3"])
    )
    assert (first.features, first.features[0][:2]) == (second.features, ("5", 12))
    with collect_warnings() as warnings:
        assert replay(run, first.parameters).cursor.accuracy == 1
    assert [text for text in warnings if "SourceChGain has a unit" not in text] == []


@pytest.mark.parametrize("run", ["unnamed"], indirect=True)
@pytest.mark.parametrize("spatial", ["car", "none"])
def test_gains_that_a_session_reads_as_volts_drown_no_rhythm(run, spatial):
    """The second channel's gain lacks its unit, so a session sees its noise a million times too large."""
    with collect_warnings() as warnings:
        gains = {"SourceChGain": ["1muV", "1", *["1muV"] * 4], "SourceChOffset": [0] * 6}
        mixed = run.replace(parameters=gains)
        training = train_rhythms(mixed, spatial=spatial, overrides="OutputType=1", best=48)
        assert replay(mixed, training.parameters).cursor.accuracy == 1
    assert (training.features[0][:2], training.held_out.accuracy) == (("5", 12), 1)
    assert not any("repair" in text for text in warnings)


def test_a_laplacian_passes_over_channels_without_a_name():
    signal = np.random.default_rng(0).normal(size=(7, 16))
    names = ["", "C3", "F3", "P3", "Cz"]
    run = Recording(signal, 128, parameters={"ChannelNames": names}, block_size=16)
    found = filtered(run, laplacian(run, channels=["2"]))
    np.testing.assert_allclose(found[0], run.signal[1] - run.signal[2:5].mean(axis=0))


@pytest.mark.parametrize("run", ["unnamed"], indirect=True)
def test_our_own_files_are_replaced_without_a_copy_and_a_labs_is_kept(run, tmp_path):
    trials, folder = cut_trials(run), tmp_path / "weights"
    folder.mkdir()
    (folder / "w.prm").write_text(own := "Filtering int SpatialFilterType= 0\r\n", newline="")
    for parameters in (
        laplacian(["C3", "F3", "P3", "Cz"], channels=["C3"]),
        train_rhythms(run).parameters,
        CSP(2).fit(trials.signal, trials.labels).to_parameters(trials.channel_names),
        train_rhythms(run, best=1).parameters,
    ):
        write_prm(folder / "w.prm", parameters)
        assert b"by bcichain" in (folder / "w.prm").read_bytes()
    assert [path.read_bytes() for path in folder.glob("*.bak*")] == [own.encode()]


@pytest.mark.parametrize("source", ["unnamed", "partly named", "mixed gains"])
def test_bci2000_gives_the_trained_control_signal(root, tmp_path, source):
    """CSP on some of the channels, then weights on its outputs; and weights on the channels themselves."""
    modules = {"application": "CursorTask", "processing": "SpectralSignalProcessing"}
    task = {"NumberOfTargets": 2, "MaxFeedbackDuration": "0.5s", "FeedbackDuration": "60s"} | SOURCES[source]
    first = run_session(root, tmp_path / "first", task, {"NumberOfTrials": 8}, **modules).runs[0].path
    with collect_warnings(), read_dat(first) as calibration:
        trials = cut_trials(calibration, during="Feedback")
        chosen = trials.pick(["Ch5", 3, 4])
        spatial = (
            CSP(2)
            .fit(chosen.signal, chosen.labels)
            .to_parameters(chosen.channel_names, recorded=trials.channel_names)
        )
        for name, given in {"csp": {"parameters": spatial}, "car": {"channels": ["Ch5", "3"]}}.items():
            train_rhythms(calibration, weights := tmp_path / f"{name}.prm", **given)
            outcome = run_session(
                root, tmp_path / name, task, {"NumberOfTrials": 3}, weights, watch=True, **modules
            )
            assert outcome.accepted, outcome.log
            control = replay(outcome.runs[0].path, weights, keep_signal=True).signal[:, -1]
            channel = len(replay(calibration, weights, keep_signal=True).signal[0]) - 1
            live = {block: values[channel : channel + 1] for block, values in outcome.runs[0].control.items()}
            assert_same(live, dict(enumerate(control)))
