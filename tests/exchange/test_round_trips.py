"""Exports to EDF+, BrainVision and .fif, as MNE reads them and as bcichain reads them again."""

import tracemalloc
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning, Recording, export, read_recording
from bcichain.bci2000_io.flashes import find_flashes

mne = pytest.importorskip("mne")
each_format = pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif"])


def by_mne(path):
    raw = mne.io.read_raw(path, verbose="error", **({"infer_types": True} if path.suffix == ".edf" else {}))
    if list(raw.annotations.description[:1]) == ["New Segment/"]:  # older MNE lists the marker of the date
        raw.annotations.delete(0)
    return raw


def plain(signal, rate=100, **more):
    return Recording(signal, rate, states={"StimulusCode": np.arange(np.shape(signal)[1]) % 50 == 7}, **more)


@each_format
def test_mne_reads_the_microvolts_the_flashes_and_the_date(speller, tmp_path, name):
    export(speller, tmp_path / name)
    raw = by_mne(tmp_path / name)
    assert raw.copy().pick("eeg").ch_names == speller.channel_names
    assert np.abs(raw.get_data("eeg") * 1e6 - speller.signal).max() <= np.ptp(speller.signal) / 2**17
    assert raw.info["meas_date"] == datetime(2008, 9, 4, 13, 21, 3, tzinfo=timezone.utc)
    onsets, codes = find_flashes(speller)
    assert np.array_equal(mne.events_from_annotations(raw, verbose="error")[0][:, 0], onsets)
    tags = np.where(speller.states["StimulusType"][onsets], "target", "nontarget")
    labels = [text.removeprefix("Stimulus/") for text in raw.annotations.description]
    assert labels == [f"{tag}/{code}" for tag, code in zip(tags, codes, strict=True)]
    assert not any(b"Ada" in path.read_bytes() for path in tmp_path.iterdir() if path.suffix != ".eeg")


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif", "a.mat", "a.npz"])
def test_an_export_comes_back_with_the_same_states_and_replays(speller, tmp_path, name):
    wide = np.arange(speller.n_samples) * 1_000_003 % 2**32
    run = speller.replace(states={"AVeryLongNameOfAState": wide, "AVeryLongNameOfAnother": wide % 7})
    export(run, tmp_path / name)
    back = read_recording(tmp_path / name)
    assert {key: values.tolist() for key, values in back.states.items()} == {
        key: values.tolist() for key, values in run.states.items()
    }
    assert (back.channel_names, back.block_size) == (run.channel_names, run.block_size)
    assert bcichain.replay(back).text == "HI"


@pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")
@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif", "a.mat", "a.npz"])
def test_gains_of_mixed_units_still_replay_as_they_did_live(data, tmp_path, name):
    export(data / "sessions/17_gain_mixed_float32.dat", tmp_path / name)
    assert bcichain.replay(tmp_path / name).targets == [12, 10, 9, 8, 4]


def test_an_edf_file_alone_still_has_its_states(speller, tmp_path):
    export(speller, tmp_path / "a.edf")[1].unlink()
    with pytest.warns(BcichainWarning, match="6 x 6"):
        back = read_recording(tmp_path / "a.edf")
    assert all(np.array_equal(back.states[name], values) for name, values in speller.states.items())
    assert back.parameters["TextToSpell"].value == "HI"


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr"])
@pytest.mark.parametrize(("gain", "offset"), [(0.1, 0), (0.033, 12), (1, -3)])
def test_sixteen_bit_values_stay_exact(tmp_path, name, gain, offset):
    stored = np.random.default_rng(0).integers(-9000, 9000, (2, 300))
    run = plain((stored - offset) * gain, data_format="int16", gains=gain, offsets=offset)
    export(run, tmp_path / name)
    assert np.allclose(by_mne(tmp_path / name).get_data("eeg") * 1e6, run.signal, rtol=0, atol=1e-9)
    assert np.array_equal(read_recording(tmp_path / name).signal, run.signal)


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr"])
@pytest.mark.parametrize(
    ("rate", "samples"), [(240, 1009), (1200, 58), (1017.25, 3001), (99.7, 900), (256, 9)]
)
def test_any_rate_and_length_keep_each_event_at_its_sample(tmp_path, name, rate, samples):
    run = plain(np.zeros((1, samples)), rate)
    export(run, tmp_path / name)
    events = mne.events_from_annotations(by_mne(tmp_path / name), verbose="error")[0]
    assert events[:, 0].tolist() == list(range(7, samples, 50))
    back = read_recording(tmp_path / name)
    assert (back.sampling_rate, back.n_samples, np.abs(back.signal).max()) == (rate, samples, 0)


def test_edf_says_what_it_cannot_hold_and_names_the_format_that_can(tmp_path):
    signal = np.array([np.linspace(-50, 50, 200), np.linspace(-4e4, 4e4, 200)])
    with pytest.warns(BcichainWarning, match=r"lose precision in Pz, .* 1\.2 microvolts.*\.vhdr"):
        export(plain(signal, channel_names=["Cz", "Pz"]), tmp_path / "a.edf")
    with pytest.warns(BcichainWarning, match="Öz as Oz"):
        export(plain(signal[:1], channel_names=["Öz"]), tmp_path / "b.edf")
    assert read_recording(tmp_path / "b.edf").channel_names == ["Öz"]
    signal[0, 3] = np.nan
    with pytest.raises(BcichainError, match=r"not finite.*\.vhdr"):
        export(plain(signal), tmp_path / "c.edf")
    assert not list(tmp_path.glob("*c.edf*"))
    export(plain(signal), tmp_path / "c.vhdr")
    assert np.array_equal(read_recording(tmp_path / "c.vhdr").signal, plain(signal).signal, equal_nan=True)


@each_format
def test_named_states_give_the_events_and_other_channels_are_no_eeg(cli, tmp_path, name):
    codes, names = np.repeat([0, 4, 0, 2], 25), ["Cz", "EMG1", "VEOG", "Trigger", "X"]
    bcichain.write_dat("a.dat", Recording(np.ones((5, 100)), 100, states={"Cue": codes}, channel_names=names))
    assert "with --events: Cue." in cli("export", "a.dat", "-o", f"no{name}").stderr
    assert not cli("export", "a.dat", "-o", name, "--events", "cue", "--channel-type", "x=ecg").stderr
    raw, kinds = by_mne(tmp_path / name), ["eeg", "emg", "eog", "misc", "ecg"]
    assert [text.removeprefix("Stimulus/") for text in raw.annotations.description] == ["Cue/4", "Cue/2"]
    if name != "a.vhdr":  # the format has no types
        assert [kind.replace("stim", "misc") for kind in raw.get_channel_types()[:5]] == kinds
    cued = read_recording(tmp_path / name, targets="Cue/2", events="Cue/4")
    assert [each.tolist() for each in find_flashes(cued)] == [[25, 75], [1, 2]]
    assert bcichain.to_mne(name).get_channel_types()[:5] == kinds
    assert (
        "has no state Cues" in cli("export", "a.dat", "-o", f"x{name}", "--events", "Cues", status=1).stderr
    )


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif", "a.mat", "a.npz"])
def test_an_anonymous_export_has_no_name_and_no_date(speller, tmp_path, name):
    trained = speller.parameters["Classifier"].replace(comment="Trained on AdaS001R01.dat")
    paths = ["Application string Font= C:\\Users\\byron\\a.ttf", "Application string Log= ..\\Ada\\a.txt"]
    for path in export(speller.replace(parameters=[trained, *paths]), tmp_path / name, anonymize=True):
        is_text = path.suffix in (".prm", ".vhdr", ".vmrk")
        words = (b"Ada", b"2008", b"byron") if is_text else (b"AdaS", b"Sep 04", b"SEP-2008", b"byron")
        assert not [word for word in words if word in path.read_bytes().replace(b"\0", b"")]
    assert "StorageTime" not in read_recording(tmp_path / name).parameters


def test_no_recording_of_any_format_is_replaced_without_force(speller, cli):
    bcichain.write_dat("a.dat", speller)
    for name in ("a.edf", "a.vhdr"):
        cli("export", "a.dat", "-o", name)
        assert "--force" in cli("export", "a.dat", "-o", name, status=1).stderr
        assert "--force" in cli("replay", "a.dat", "--scores", name, status=1).stderr
        cli("export", "a.dat", "-o", name, "--force")
    Path("a.vhdr").unlink()
    assert "a.vmrk" in cli("export", "a.dat", "-o", "a.vhdr", status=1).stderr
    cli("export", "a.dat", "-o", "lab.mat", "--mat-layout", "load_bcidat")
    assert "--force" in cli("export", "a.dat", "-o", "lab.mat", status=1).stderr
    cli("export", "a.dat", "-o", "a.mat")
    cli("export", "a.dat", "-o", "a.mat")
    assert "--force" in cli("export", "a.mat", "-o", "a.mat", status=1).stderr


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr"])
def test_a_long_run_is_written_in_bounded_memory(tmp_path, name):
    run = Recording(np.zeros((16, 2**19)), 1000, states={"TargetCode": 1}, data_format="int16")
    tracemalloc.start()
    try:
        export(run, tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < run.records.nbytes * 0.75
    finally:
        tracemalloc.stop()
