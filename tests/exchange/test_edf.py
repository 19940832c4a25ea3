import shutil
import struct

import edfio
import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning, read_recording
from bcichain.bci2000_io.flashes import find_flashes
from bcichain.exchange.events import find_events
from bcichain.exchange.source import rounded_rate
from tests.live.harness import RESPONSE, Session, run_session

RAMP = np.arange(1000.0) - 500


def signal(label, values=RAMP, unit="uV", rate=100, kind=edfio.EdfSignal):
    return kind(values, rate, label=label, physical_dimension=unit)


def write(path, signals, *annotations):
    patient = edfio.Patient(name="Ada_Byron", sex="F")
    notes = [edfio.EdfAnnotation(*each) for each in annotations]
    edfio.Edf(signals, annotations=notes, patient=patient).write(path)
    return path


@pytest.mark.parametrize("name", ["live.edf", "float.gdf"])
def test_bci2000s_own_files_replay_as_recorded_and_bring_nothing_personal(samples, cli, name):
    assert "spells KB" in cli("import", samples / name, "-o", "run.dat").stdout
    for path in (samples / name, "run.dat"):
        replay = bcichain.replay(path)
        assert (replay.text, [decision.recorded for decision in replay.decisions]) == ("KB", [11, 2])
    with bcichain.read_dat("run.dat") as run:
        assert (run.sampling_rate, run.block_size, run.calibration.offsets) == (60, 2, (0, 40))
        assert np.abs(np.median(run.signal, axis=1)).max() < 0.5
        assert np.abs(run.signal.max(axis=1) - 40).max() < 1
        header = run.stored_form.header
    assert not [word for word in (b"live", b"1961", b"login", b"127.0.0.1") if word in header]


def test_bci2000s_edf_without_its_parameters_has_the_same_microvolts(samples, tmp_path):
    shutil.copy(samples / "live.edf", tmp_path)
    bcichain.write_prm(tmp_path / "live.prm", {"Classifier": [[1, 1, 1, 1]], "SamplingRate": 60})
    with pytest.warns(BcichainWarning, match="hold no parameters"):
        alone = read_recording(tmp_path / "live.edf")
    assert alone.sampling_rate == 60
    assert np.allclose(alone.signal, read_recording(samples / "live.edf").signal, atol=1e-3)


def test_the_parameters_of_another_run_are_refused(samples, tmp_path):
    shutil.copy(samples / "live.edf", tmp_path)
    bcichain.write_prm(tmp_path / "live.prm", {"SourceCh": 8, "SampleBlockSize": 2, "SamplingRate": 60})
    with pytest.raises(BcichainError, match=r"live\.prm: the parameters are for 8 channels"):
        read_recording(tmp_path / "live.edf")


@pytest.mark.parametrize("name", ["live.edf", "float.gdf"])
def test_a_file_that_a_crash_cut_off_gives_its_whole_records(samples, tmp_path, name):
    shutil.copy(samples / "live.prm", tmp_path)
    (tmp_path / name).write_bytes((samples / name).read_bytes()[:-1001])
    with pytest.warns(BcichainWarning, match="crash"):
        run = read_recording(tmp_path / name)
    whole = read_recording(samples / name)
    assert 0 < run.n_samples < whole.n_samples
    assert np.array_equal(run.signal, whole.signal[:, : run.n_samples])


def test_a_gdf_file_without_parameters_goes_through_mne(samples, tmp_path):
    pytest.importorskip("mne")
    data = (samples / "float.gdf").read_bytes()
    count, [records] = data[252], struct.unpack_from("<q", data, 236)
    header = bytearray(data[: 256 * (count + 1)])
    struct.pack_into("<H", header, 184, count + 1)
    struct.pack_into("<II", header, 256 + 220 * count, 3, 3)  # int16, like the other channels
    for place, end in ((104, -3276.8), (112, 3276.7), (120, -32768), (128, 32767)):
        struct.pack_into("<dd", header, 256 + place * count, end, end)
    (tmp_path / "a.gdf").write_bytes(header + np.full((records, count, 2), 50, "<i2").tobytes())
    run = read_recording(tmp_path / "a.gdf")
    assert (run.sampling_rate, run.channel_names[:2]) == (60, ["Cz", "Pz"])
    assert np.allclose(run.signal[:2], 5)


@pytest.mark.parametrize(("kind", "signal_type"), [("EDF", 0), ("GDF", 2)])
def test_a_live_session_in_these_formats_replays(root, tmp_path, monkeypatch, kind, signal_type):
    monkeypatch.setattr(Session, "_files", lambda s: {p for p in s.folder.rglob("*.?df") if p.stat().st_size})
    monkeypatch.setattr(Session, "_targets", lambda *_: [])
    copy = {"InterpretMode": 2, "TextToSpell": "KBE", "SignalType": signal_type, "SourceChGain": [0.01] * 6}
    options = [f"--FileFormat={kind}", "--SavePrmFile=1"]
    [run] = run_session(root, tmp_path, RESPONSE, copy, source=options).runs
    assert bcichain.replay(run.path).text == run.text


@pytest.mark.parametrize(
    ("samples", "seconds", "slack", "rate"),
    [
        (35208, 137.5312, 1e-4, 256),
        (32, 7.81e-3, 5e-6, 4096),
        (16, 6.67e-3, 5e-6, 2400),
        (10**6, 4166.67, 0.005, 240),
        (4069, 4, 1e-6, 1017.25),
    ],
)
def test_a_rate_is_rounded_only_as_far_as_its_digits_allow(samples, seconds, slack, rate):
    assert rounded_rate(samples, seconds, slack) == rate


def test_any_edf_gives_microvolts_and_leaves_out_what_is_no_voltage(tmp_path):
    signals = [signal("EEG Cz"), signal("Pz", RAMP / 1000, "mV"), signal("Temp", unit="degC")]
    path = write(tmp_path / "a.rec", [*signals, signal("Pulse", RAMP[:100], rate=10)])
    with pytest.warns(BcichainWarning, match=r"Pulse \(10 Hz\)|Temp \(degC\)") as caught:
        run = read_recording(path)
    assert (len(caught), run.channel_names, run.sampling_rate) == (2, ["Cz", "Pz"], 100)
    assert np.allclose(run.signal, [RAMP, RAMP], atol=0.01)
    assert "Ada" not in repr(run.parameters.stored())


def test_annotations_become_the_states_that_the_options_name(cli, tmp_path):
    notes = [
        (1, 0.1, "low tone"),
        (2, None, "high tone"),
        (2.5, 0, "cough"),
        (3, 2, "low tone"),
        (4, 0, "low tone"),
    ]
    path = write(tmp_path / "odd.edf", [signal("Cz")], *notes)
    assert '"cough" (1), "high tone" (1), "low tone" (3)' in cli("import", path, "-o", "a.dat").stderr
    result = cli("import", path, "-o", "b.dat", "--event", "low tone=5", "--target", "High*")
    assert (result.stderr, "4 stimuli, 1 target" in result.stdout) == ("", True)
    with bcichain.read_dat("b.dat") as run:
        onsets, codes = find_flashes(run)
        assert (onsets.tolist(), codes.tolist()) == ([100, 200, 300, 400], [5, 6, 5, 5])
        assert np.flatnonzero(run.states["StimulusBegin"]).tolist() == [100, 200, 300, 400]
        assert np.flatnonzero(run.states["StimulusType"]).tolist() == [200]
        assert run.states["StimulusCode"][99:111].tolist() == [0, *[5] * 10, 0]
    assert "no annotation fits" in cli("import", path, "-o", "c.dat", "--event", "beep", status=1).stderr
    assert "no code from 1" in cli("import", path, "-o", "c.dat", "--event", "cough=x", status=1).stderr


def test_a_target_annotation_beside_a_stimulus_marks_that_stimulus(tmp_path):
    notes = [(1, 0.1, "S 3"), (2, 0.1, "S 7"), (2, 0, "Target"), (3, 0.1, "S 3"), (2.99, 0, "Target")]
    run = read_recording(write(tmp_path / "a.edf", [signal("Cz")], *notes))
    onsets, codes = find_flashes(run)
    assert (onsets.tolist(), codes.tolist()) == ([100, 200, 300], [3, 7, 3])
    assert run.states["StimulusType"][onsets].tolist() == [0, 1, 1]


def test_a_speller_of_another_size_needs_only_its_matrix(tmp_path):
    run = bcichain.simulate("BAD", sequences=2, amplitude=60, symbols="ABCDEF", columns=3, sampling_rate=64)
    samples = run.n_samples // 64 * 64
    channels = [
        signal(name, values[:samples], rate=64)
        for name, values in zip(run.channel_names, run.signal, strict=True)
    ]
    notes = [(event.sample / 64, 0, event.label) for event in find_events(run)]
    kept = ("TargetDefinitions", "NumMatrixRows", "NumMatrixColumns", "Classifier")
    replay = bcichain.replay(
        write(tmp_path / "a.edf", channels, *notes), {name: run.parameters[name] for name in kept}
    )
    assert (replay.text, replay.accuracy) == ("BAD", 1)


def test_trials_without_a_length_last_until_the_next_annotation(tmp_path):
    notes = [(1, 0, "left"), (3, 0, "left"), (5, 0, "rest"), (6, 1, "right")]
    run = read_recording(write(tmp_path / "a.edf", [signal("C3")], *notes), trials=["left", "right"])
    changes, values = run.state_changes("TargetCode")
    assert (changes.tolist(), values.tolist()) == ([0, 100, 299, 300, 500, 600, 700], [0, 1, 0, 1, 0, 2, 0])


def test_events_that_a_state_cannot_hold_are_counted(tmp_path):
    path = write(tmp_path / "a.edf", [signal("Cz")], (1, 0, "1"), (1, 0, "2"), (11, 0, "1"))
    with pytest.warns(BcichainWarning, match="1 event (outside|within)") as caught:
        assert find_flashes(read_recording(path))[0].tolist() == [100]
    assert len(caught) == 2


def test_a_bdf_keeps_24_bits_and_its_status_channel_gives_the_stimuli(tmp_path):
    status = np.full(1000, -(2**23) + 2**20, np.int32)
    status[[100, 101]] += 3
    status[500] += 9
    stored = np.arange(1000, dtype=np.int32) * 8001
    signals = [
        edfio.BdfSignal.from_digital(stored, 100, label="A1", physical_dimension="uV"),
        edfio.BdfSignal.from_digital(status, 100, label="Status", physical_dimension="Boolean"),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    run = read_recording(tmp_path / "a.bdf", targets="9")
    assert (run.data_format, run.signal.tolist()) == ("int32", [stored.tolist()])
    assert [each.tolist() for each in find_flashes(run)] == [[100, 500], [3, 9]]
    assert np.flatnonzero(run.states["StimulusType"]).tolist() == [500]


def test_gaps_in_time_are_refused(tmp_path):
    data = write(tmp_path / "a.edf", [signal("Cz")]).read_bytes().replace(b"EDF+C", b"EDF+D")
    (tmp_path / "a.edf").write_bytes(data)
    assert read_recording(tmp_path / "a.edf").n_samples == 1000
    (tmp_path / "a.edf").write_bytes(data.replace(b"+5\x14\x14", b"+6\x14\x14"))
    with pytest.raises(BcichainError, match="gaps in time"):
        read_recording(tmp_path / "a.edf")


@pytest.mark.parametrize(
    ("number", "tasks"),
    [(3, "moved left fist"), (8, "imagined left fist"), (13, "moved both fists"), (6, "imagined both fists")],
)
def test_eegmmidb_gets_clean_names_and_says_what_its_tasks_were(tmp_path, number, tasks):
    notes = [(0, 4.2, "T0"), (4.2, 4.1, "T2")]
    run = read_recording(write(tmp_path / f"S001R{number:02}.edf", [signal("Fcz."), signal("C3..")], *notes))
    assert (run.channel_names, run.parameters["TargetNames"].value) == (["FCz", "C3"], tasks)
    assert [each.tolist() for each in run.state_changes("TargetCode")] == [[0, 420, 830], [0, 2, 0]]


def test_a_real_run_of_eegmmidb_agrees_with_mne(shared):
    mne = pytest.importorskip("mne")
    path = shared / "recordings/formats/eegmmidb_S001R04_15ch.edf"
    run, raw = read_recording(path), mne.io.read_raw_edf(path, verbose="error")
    assert run.signal[run.channel_names.index("C3"), :3].tolist() == [4, -27, -71]
    assert np.allclose(run.signal, raw.get_data() * 1e6, atol=1e-9)
    events = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")[0]
    changes, values = run.state_changes("TargetCode")
    assert np.array_equal(events[:, ::2].T, [changes[values > 0], values[values > 0]])
