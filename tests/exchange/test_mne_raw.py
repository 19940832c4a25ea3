import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning, from_mne, to_mne
from bcichain.bci2000_io.flashes import find_flashes
from bcichain.selector.trials import find_trials

mne = pytest.importorskip("mne")
pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with mne.use_log_level("error"):
        yield


def test_from_mne_is_the_inverse_of_to_mne(speller):
    back = from_mne(to_mne(speller, states=["PhaseInSequence"]))
    assert (back.channel_names, back.sampling_rate) == (speller.channel_names, 128)
    assert np.allclose(back.signal, speller.signal, rtol=1e-6)
    assert all(np.array_equal(back.states[name], values) for name, values in speller.states.items())
    assert bcichain.replay(back).text == "HI"


def test_known_names_get_positions_so_that_a_topomap_works(speller):
    from matplotlib.figure import Figure

    raw = to_mne(speller.replace(channel_names=[*map(str.upper, speller.channel_names[:7]), "VEOG"])).pick(
        "eeg"
    )
    assert np.isfinite([channel["loc"][:3] for channel in raw.info["chs"]]).all()
    image, _ = mne.viz.plot_topomap(np.arange(7), raw.info, axes=Figure().subplots(), show=False)
    assert np.ptp(image.get_array()) > 0
    assert to_mne(speller.replace(channel_names=list("abcdefgh"))).get_montage() is None


@pytest.mark.parametrize(
    "work",
    [
        lambda raw: raw.filter(None, 20),
        lambda raw: raw.pick(["Pz", "Cz"]),
        lambda raw: raw.resample(100),
        lambda raw: raw.crop(1 + 1 / 128),
    ],
    ids=["filtered", "picked", "resampled", "cropped"],
)
@pytest.mark.filterwarnings("ignore:.*The parameters do not repeat that")
def test_a_raw_that_was_worked_on_still_trains_and_spells(speller, work):
    raw = work(to_mne(speller))
    run = from_mne(raw)
    onsets = mne.events_from_annotations(raw)[0][:, 0] - raw.first_samp
    assert np.array_equal(find_flashes(run)[0], onsets)
    replay = bcichain.replay(run, bcichain.train(run, method="shrinkage").parameters)
    assert (replay.text, replay.accuracy) == ("HI", 1)


def test_annotations_that_were_edited_count_and_not_the_old_states(speller):
    raw = to_mne(speller)
    raw.annotations.delete(range(36))
    [trial] = find_trials(run := from_mne(raw))
    assert (
        len(trial.samples),
        bcichain.replay(run, {"Classifier": [[1, 1, 1, 1]]}).decisions[0].intended,
    ) == (36, 9)


def test_any_raw_gives_an_oddball_run_by_its_stim_channel_or_its_annotations():
    data = np.zeros((4, 400))
    data[0], data[3, [100, 200, 300]] = 5e-6, [1, 2, 1]
    info = mne.create_info(["Cz", "Left", "Breath", "STI"], 100, ["eeg", "eog", "resp", "stim"])
    raw = mne.io.RawArray(data, info, first_samp=1234)
    with pytest.warns(BcichainWarning, match=r"left out: Breath \(resp\)"):
        run = from_mne(raw, targets="2")
    assert (run.signal[0, 0], to_mne(run).get_channel_types()) == (5, ["eeg", "eog", "stim"])
    assert list(to_mne(run).annotations.description) == ["nontarget/1", "target/2", "nontarget/1"]
    raw.drop_channels("Breath").set_annotations(mne.Annotations([0.5, 1.5], 0, ["NonTarget", "Target"]))
    run = from_mne(raw)
    assert [np.flatnonzero(run.states[name]).tolist() for name in ("StimulusBegin", "StimulusType")] == [
        [50, 150],
        [150],
    ]


def test_only_a_raw_is_taken_and_a_file_of_averages_is_no_run(speller, tmp_path):
    with pytest.raises(BcichainError, match=r"takes an mne\.io\.Raw.* not Recording"):
        from_mne(speller)
    mne.EvokedArray(np.zeros((1, 9)), mne.create_info(1, 100, "eeg")).save(tmp_path / "a-ave.fif")
    bcichain.export(speller, tmp_path / "b.fif")
    assert [result.text for result in bcichain.replay_archive(tmp_path)] == ["HI"]
    with pytest.raises(BcichainError, match="continuous data"):
        bcichain.read_recording(tmp_path / "a-ave.fif")
