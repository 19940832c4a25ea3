import json

import numpy as np
import pytest
from click.testing import CliRunner

from bcichain import (
    BcichainError,
    BcichainWarning,
    Recording,
    check,
    laplacian,
    read_prm,
    replay,
    train_rhythms,
    write_dat,
)
from bcichain.cli.main import main
from bcichain.errors import collect_warnings
from bcichain.filters.registry import AR_CHAIN
from bcichain.sensorimotor import ar_export
from bcichain.sensorimotor.spectra import spatial_filters

NAMES = ["F3", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "P4"]
RATE = 160


def simulated(seed=0, *, mu=12, names=NAMES, codes=(1, 2), state="TargetCode", trials=12, rate=RATE, **more):
    """1 s of rest before each trial of 2 s. The first class damps a 12 Hz rhythm on the fourth channel."""
    generator = np.random.default_rng(seed)
    labels = np.repeat([[0, code, code] for code in np.resize(codes, trials)], rate)
    signal = generator.normal(0, 10, (len(NAMES), len(labels))) + generator.normal(0, 30, len(labels))
    signal[3] += mu * np.sin(2 * np.pi * 12 * np.arange(len(labels)) / rate) * (labels != codes[0])
    return Recording(signal, rate, states={state: labels}, channel_names=names, block_size=16, **more)


@pytest.fixture(scope="module")
def training():
    return train_rhythms(simulated(), test=simulated(1))


def test_it_finds_the_rhythm_and_scores_a_second_run(training):
    best = training.features[0]
    assert (training.spatial, best.channel, best.hertz) == ("large", "C3", 12)
    assert best.r2 == training.r2.min() < -0.9
    assert (training.held_out.correct, training.tests[0][1].correct, training.usable) == (12, 12, True)


def test_r2_is_the_squared_correlation_of_each_trials_amplitude_with_its_target(training):
    chain = "TransmissionFilter,SpatialFilter,ARFilter"
    result = replay(simulated(), training.parameters, chain=chain, keep_signal=True)
    spectra = result.signal[:, result.properties.channel_labels.index("C3")].reshape(12, 30, -1)[:, 14:]
    r = np.corrcoef(np.resize([1, -1], 12), spectra.mean(axis=1).T)[0, 1:]
    np.testing.assert_allclose(training.r2[training.channels.index("C3")], r * np.abs(r), atol=1e-9)


def test_the_file_selects_the_stock_chain_and_holds_only_stock_parameters(training, tmp_path):
    training.write(tmp_path / "w.prm")
    result = replay(simulated(), tmp_path / "w.prm", keep_signal=True)
    assert (result.chain[2:], result.cursor.accuracy) == (AR_CHAIN, 1)
    stock = ar_export.declared(["TransmissionFilter", *AR_CHAIN], training.parameters)
    assert set(read_prm(tmp_path / "w.prm")) == {*stock, "SamplingRate", "SignalProcessingFilterChain"}
    settled = result.signal.reshape(12, 30)[:, 14:]
    assert [settled.mean(), settled.std()] == pytest.approx([0, 1], abs=1e-9)


def test_the_file_is_ready_for_adaptation(training):
    assert replay(simulated(2), training.parameters, overrides="Adaptation=2").cursor.correct >= 11


def test_on_noise_the_held_out_accuracy_is_at_chance_though_the_fit_is_not():
    runs = [simulated(seed, mu=0) for seed in range(10)]
    with collect_warnings() as warnings:
        trainings = [train_rhythms(run, spatial="car") for run in runs]
    fitted = [replay(run, t.parameters).cursor.accuracy for run, t in zip(runs, trainings, strict=True)]
    assert np.mean([t.held_out.accuracy for t in trainings]) < 0.6 < 0.8 < np.mean(fitted)
    assert sum(t.usable for t in trainings) <= 2
    assert "guessing could do too" in warnings[0]


@pytest.mark.parametrize("spatial", ["car", "none", "given"])
def test_unnamed_channels_keep_their_numbers(spatial):
    given = {"SpatialFilterType": 3, "SpatialFilterCAROutput": [6, 4]} if spatial == "given" else None
    training = train_rhythms(simulated(names=None, mu=40), spatial=spatial, parameters=given, best=2)
    assert training.features[0][:2] == ("4", 12)
    assert replay(simulated(1, names=None, mu=40), training.parameters).cursor.accuracy == 1


def test_a_spatial_filter_that_the_user_sets_is_used():
    training = train_rhythms(simulated(), parameters=laplacian(NAMES, channels=["C3"]))
    assert (training.spatial, training.channels) == ("given", ("C3",))
    assert train_rhythms(simulated(), overrides="SpatialFilterType=3").spatial == "given"


def test_the_default_spatial_filter_suits_the_cap():
    dense = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
    numbered = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    caps = (dense, NAMES, numbered, ["C3", "Cz", "C4"])
    assert [spatial_filters(cap, None, None)[0] for cap in caps] == ["small", "large", "car", "none"]


def test_a_screening_run_is_trained_against_rest():
    run = simulated(state="StimulusCode", codes=(3, 1, 2), mu=20)
    training = train_rhythms(run, state="stimuluscode", targets=(3, 0), channels=["c3"], band=(10, 14))
    assert training.conditions == ("(StimulusCode==3)", "(StimulusCode==0)")
    assert [feature[:2] for feature in training.features] == [("C3", 12)]
    assert training.held_out.judged == 16


def test_the_cursor_tasks_targets_choose_the_channel_and_the_sign():
    run = simulated(parameters={"Targets": [[50, 4, 50, 100, 8, 8], [50, 96, 50, 100, 8, 8]]})
    training = train_rhythms(run)
    result = replay(run, training.parameters, keep_signal=True)
    assert (training.control_channel, training.conditions[0], result.cursor.accuracy) == (
        2,
        "(TargetCode==2)",
        1,
    )
    assert not result.signal[:, 0].any()
    assert result.signal[45:60, 1].mean() > 0.5


def test_runs_are_pooled_and_the_users_settings_are_written():
    overrides = ["ModelOrder=10", "BinWidth=2Hz", "OutputType=1", "LPTimeConstant=1s"]
    with pytest.warns(BcichainWarning, match="--set LPTimeConstant has no effect"):
        training = train_rhythms([simulated(), simulated(1)], overrides=overrides)
    assert (training.held_out.judged, training.frequencies[1]) == (24, 2)
    assert training.parameters["ModelOrder"].integer() == 10


def test_broken_channels_and_trials_are_left_out():
    signal = simulated().signal.copy()
    signal[1], signal[6, 900], signal[:, 200] = 5, np.nan, np.nan
    with collect_warnings() as warnings:
        training = train_rhythms(simulated().replace(signal=signal))
    assert "Left out F4, T8" in warnings[0]
    assert "left out 1 trials" in warnings[1]
    assert (training.held_out.judged, training.features[0].channel) == (11, "C3")


def test_a_file_that_replay_does_not_confirm_is_not_written(monkeypatch, tmp_path):
    monkeypatch.setattr(ar_export, "channel_addresses", lambda signal: signal.channel_labels[::-1])
    with pytest.raises(BcichainError, match="does not give the trained control signal"):
        train_rhythms(simulated(), tmp_path / "w.prm", best=16)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("runs", "options", "words"),
    [
        ([{"codes": (1, 2, 3)}], {}, r"values 0, 1, 2, 3\.\nChoose two, as in --targets 2,3"),
        ([{}], {"targets": (1, 5)}, "Choose two"),
        ([{}], {"state": "Target"}, "Did you mean TargetCode"),
        ([{"trials": 5}], {}, "needs 3 of each"),
        ([{}, {"rate": 128}], {}, "one montage and sampling rate"),
        ([{}, {"names": NAMES[::-1]}], {}, "one montage"),
        ([{}], {"spatial": "small"}, "no small Laplacian"),
        ([{}], {"spatial": "best"}, "Choose small, large, car"),
        ([{}], {"band": (50, 60)}, "LastBinCenter"),
        ([{}], {"channels": ["F3"]}, "After the spatial filter"),
        ([{}], {"overrides": "OutputType=2"}, "needs a spectrum"),
        ([], {}, "no run"),
    ],
)
def test_what_cannot_be_trained_is_refused(runs, options, words):
    with pytest.raises(BcichainError, match=words):
        train_rhythms([simulated(**run) for run in runs], **options)


def test_a_test_run_must_be_new_and_of_the_same_task_and_rate():
    run = simulated()
    with pytest.warns(BcichainWarning, match="was trained on"):
        train_rhythms(run, test=run)
    with pytest.raises(BcichainError, match="same task"):
        train_rhythms(run, test=simulated(state="Other"))
    with pytest.raises(BcichainError, match="for 160 Hz"):
        train_rhythms(run, test=simulated(rate=128))


def test_the_commands_train_draw_and_replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (1, 2):
        write_dat(f"{seed}.dat", simulated(seed))

    def bcichain(line):
        return CliRunner().invoke(main, line.split())

    assert "2.dat: 12 of 12 trials right" in bcichain("train 1.dat -o w.prm --test 2.dat").stdout
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")
    assert "12 of 12 trials right" in bcichain("replay 2.dat --prm w.prm").stdout
    record = json.loads(
        bcichain("train 1.dat --json --targets 2,1 --band 9-15Hz --best 1 --spatial car").stdout
    )
    assert (record["features"][0]["weight"], record["files"]) == (1, [])
    refused = bcichain("train 1.dat -o w.prm --sequences 3")
    assert (refused.exit_code, "does not take --sequences" in refused.stderr) == (1, True)


def test_bci2000s_sample_runs(shared):
    folder = shared / "recordings" / "sensorimotor"
    training = train_rhythms(folder / "eeg1_1.dat", test=folder / "eeg1_2.dat")
    assert {"C3", "Cz", "C4"} <= {feature.channel for feature in training.features}
    assert (training.spatial, training.tests[0][1].correct, training.tests[0][1].judged) == ("small", 15, 15)


def test_the_report_holds_the_accuracy_the_map_and_the_warnings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_dat("a&b.dat", simulated())
    result = CliRunner().invoke(main, ["train", "a&b.dat", "--test", "a&b.dat", "--report", "r.html"])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "12 of 12 held-out trials are right" in page
    assert "a&amp;b.dat was trained on" in page
    assert "data:image/svg+xml" in page
    assert "a&b.dat was trained on" in result.stderr


def test_parameters_that_name_no_chain_or_spectral_estimator_run_the_ar_chain(training):
    run, bare = simulated(1), training.parameters.layered()
    expected = replay(run, bare).cursor
    del bare["SignalProcessingFilterChain"]
    spectral = {"SignalProcessingFilterChain": [n.replace("ARFilter", "SpectralEstimator") for n in AR_CHAIN]}
    for named in ({}, spectral):
        assert replay(run, [bare, named, {"SpectralEstimator": 1}]).cursor == expected
        assert replay(run, [bare, named, {"SpectralEstimator": 2}]).chain[3] == "SpectralEstimator"


def test_check_scores_the_trials_and_warns_of_a_cursor_that_goes_the_wrong_way(training):
    good, swapped = (check(training.parameters, like=simulated(1, codes=codes)) for codes in ((1, 2), (2, 1)))
    assert (good.errors, good.warnings, dict(good.facts)["Replay"]) == ((), (), "12 of 12 trials right")
    assert "none of its 12 trials" in swapped.warnings[0]


def test_the_file_switches_spectral_estimator_from_fft_to_ar():
    trained = train_rhythms(simulated(parameters={"FirstBinCenter": "0Hz", "SpectralEstimator": 2}))
    assert trained.parameters["SpectralEstimator"].value == "1"
