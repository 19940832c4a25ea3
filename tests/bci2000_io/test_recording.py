import numpy as np
import pytest

from bcichain import BcichainError, Recording, read_dat, simulate

SIGNAL = np.array([[1.0, 2.0, 3.0, 4.0], [0.0, -1.0, 0.5, 9.0]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"states": {"X": [0, -1, 0, 0]}}, "not -1"),
        ({"states": {"X": [0, 0.5, 0, 0]}}, "not 0.5"),
        ({"states": {"X": 2**32}}, "0 to 4294967295"),
        ({"states": {"X": 8}, "state_bits": {"X": 3}}, "0 to 7"),
        ({"states": {"X": [1, 2]}}, "4 samples"),
        ({"states": {"a b": 1}}, "without spaces"),
        ({"states": {"X": 1, "x": 1}}, "two states"),
        ({"channel_names": ["Cz"]}, "2 channels"),
        ({"data_format": "int16", "gains": 1e-4}, "do not fit int16"),
        ({"data_format": "float64"}, "Choose from"),
        ({"block_size": 0}, "SampleBlockSize"),
    ],
)
def test_what_a_file_could_not_hold_is_refused_instead_of_clipped(options, words):
    with pytest.raises(BcichainError, match=words):
        Recording(SIGNAL, 100, **options)


def test_nan_survives_in_float32_and_is_refused_in_integers():
    assert np.isnan(Recording([[np.nan]], 100).signal[0, 0])
    with pytest.raises(BcichainError, match="nan microvolts"):
        Recording([[np.nan]], 100, data_format="int16")


def test_arrays_are_read_only_so_that_an_edit_cannot_get_lost():
    recording = Recording(SIGNAL, 100)
    for array in (recording.signal, recording.states["Running"], recording.raw):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_replace_changes_what_is_named_and_keeps_the_stored_values(data):
    original = read_dat(data / "headers/offset.dat")
    copy = original.replace(states={"stimuluscode": 3, "New": np.arange(40)}, channel_names=["A", "B"])
    np.testing.assert_array_equal(copy.raw, original.raw)
    assert (copy.signal[0, 0], copy.states["StimulusCode"][0], copy.states["New"][39]) == (180, 3, 39)
    assert (copy.channel_names, original.channel_names) == (["A", "B"], ["Cz", "Pz"])
    assert original.replace(signal=original.signal + 0.5).signal[0, 0] == 180.5


def test_a_signal_with_other_channels_does_not_inherit_the_old_names(data):
    with pytest.raises(BcichainError, match="channel_names"):
        read_dat(data / "headers/plain.dat").replace(signal=np.zeros((1, 40)))


def test_changing_a_gain_changes_the_signal():
    recording = Recording(SIGNAL, 100)
    assert recording.signal[0, 1] == 2
    recording.parameters["SourceChGain"] = ["2muV", "1mV"]
    np.testing.assert_allclose(recording.signal[:, 1], [4, -1000])


def test_state_changes_are_found_across_the_pieces_of_a_long_recording():
    codes = np.repeat(np.arange(700) % 5, 1000)
    samples, values = Recording(np.zeros((4, len(codes))), 100, states={"C": codes}).state_changes("C")
    assert (samples.tolist(), values.tolist()) == (list(range(0, 700_000, 1000)), codes[::1000].tolist())


def test_a_missing_state_suggests_the_near_miss():
    with pytest.raises(KeyError, match="Did you mean Running"):
        Recording(SIGNAL, 100).states["Runing"]


def test_the_simulator_is_seeded_and_says_that_it_simulates():
    first, again, other = (simulate("AB", sequences=2, seed=seed) for seed in (1, 1, 2))
    assert first.records.tobytes() == again.records.tobytes() != other.records.tobytes()
    assert first.parameters["SubjectName"].value == "simulated"


def test_the_simulation_has_a_falling_spectrum_mixed_channels_blinks_and_a_p300():
    run = simulate("HELLOWORLD")
    power = np.abs(np.fft.rfft(run.signal[3])) ** 2
    hertz = np.fft.rfftfreq(run.n_samples, 1 / 256)
    assert power[(hertz > 3) & (hertz < 5)].mean() > 5 * power[(hertz > 30) & (hertz < 50)].mean()
    assert np.corrcoef(run.signal[2], run.signal[3])[0, 1] > 0.5
    assert run.signal[0].max() > 1.3 * run.signal[3].max()
    onsets = np.flatnonzero(np.diff(run.states["StimulusBegin"]) > 0) + 1
    at_340_ms, is_target = run.signal[3, onsets + 87], run.states["StimulusType"][onsets] == 1
    assert 6 < at_340_ms[is_target].mean() - at_340_ms[~is_target].mean() < 13
