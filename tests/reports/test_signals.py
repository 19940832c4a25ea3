"""The numbers behind the pictures: responses, scalp maps and channel quality."""

import numpy as np
import pytest
from scipy import signal, stats

from bcichain import Recording
from bcichain.playback.options import RunOptions
from bcichain.reports import scalp
from bcichain.reports.channel_quality import measure, sample_epochs
from bcichain.reports.pictures import blank_figure
from bcichain.reports.responses import mean_responses
from bcichain.reports.signal_figures import Course, draw_scalp
from bcichain.reports.signals import Signals
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import cut_epochs
from bcichain.training.estimators.fitted import LinearModel

RATE, LENGTH, BEFORE = 200, 160, 40
ONSETS = 200 * np.arange(1, 121)
CODES = np.arange(120) % 4 + 1
NAMES = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"]


def eeg(channels=6):
    noise = np.random.default_rng(0).normal(size=(channels, 24400))
    return signal.lfilter([3], [1, -0.9], noise)


def cut(values, names=NAMES):
    return Epochs.from_arrays(
        values,
        ONSETS,
        CODES,
        0 * CODES,
        0 * CODES,
        np.eye(4),
        sampling_rate=RATE,
        length=LENGTH,
        channels=names,
    )


def test_means_and_errors_are_those_of_epochs_less_their_baseline_and_r2_that_of_the_samples():
    values = eeg() + 1e6
    values[2, ONSETS[CODES == 1] + 60] += 9
    found = mean_responses(cut(values))
    epochs = np.stack([values[:, onset - BEFORE : onset + LENGTH] for onset in ONSETS])
    corrected = epochs - epochs[..., :BEFORE].mean(axis=2, keepdims=True)
    for label, own in enumerate([CODES != 1, CODES == 1]):
        assert found.means[label] == pytest.approx(corrected[own].mean(axis=0))
        assert found.errors[label] == pytest.approx(stats.sem(corrected[own]))
    r = np.corrcoef(epochs[:, 2, BEFORE + 60], CODES == 1)[0, 1]
    assert (found.onset, found.r2[2, 60]) == (BEFORE, pytest.approx(r * abs(r)))


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e5])
def test_an_artefact_even_in_the_baseline_costs_only_its_own_channel_that_epoch(fault):
    values = eeg()
    clean = mean_responses(cut(values))
    values[1, ONSETS[0] - 3] = fault
    found = mean_responses(cut(values))
    assert found.means[:, 0] == pytest.approx(clean.means[:, 0])
    assert found.means[:, 1] == pytest.approx(mean_responses(cut(values).take(ONSETS > 200)).means[:, 1])


def test_electrodes_lie_where_mne_has_them_on_a_sphere():
    channels = pytest.importorskip("mne").channels
    if "spherical_1010" not in channels.get_builtin_montages():
        pytest.skip("needs an MNE that has the montage spherical_1010")
    known = channels.make_standard_montage("spherical_1010").get_positions()["ch_pos"]
    assert len(known) > 64
    for name, (x, y, z) in known.items():
        wanted = np.array([x, y]) / (np.hypot(x, y) or 1) * np.degrees(np.arctan2(np.hypot(x, y), z))
        assert np.linalg.norm(90 * np.array(scalp.position(name)) - wanted) < 4, name  # degrees


def test_a_map_has_each_value_at_its_electrode_in_its_own_stretch_of_time():
    values = np.zeros((6, LENGTH))
    values[1, 60:80], values[5, 100:120] = 2, -1  # C3 from 300 ms, and Oz from 500 ms
    axes = blank_figure()[1]
    draw_scalp(axes, Course(values, tuple(NAMES), RATE, ""))
    titles = {text.get_text(): text.get_position() for text in axes.texts}
    assert list(titles) == [f"{start}–{start + 100} ms" for start in range(0, 800, 100)]
    colours, (_, width, _, height) = axes.images[0].get_array(), axes.images[0].get_extent()
    for pick, title, (right, front), value in [
        (np.argmax, "300–400 ms", (-0.4, 0), 2),
        (np.argmin, "500–600 ms", (0, -0.8), -1),
    ]:
        x, y = titles[title][0] + right, titles[title][1] - 1.22 + front
        shown = colours[int(y / height * len(colours)), int(x / width * colours.shape[1])]
        assert [shown, colours.flat[pick(colours)]] == pytest.approx([value, value], rel=0.1)


@pytest.mark.parametrize(
    ("names", "placed", "remark"),
    [
        (["EEG Fz-Ref", "t3", "Cz..", "PO7"], 4, ""),
        ([*NAMES, "EOG", "cz"], 6, "leave out EOG, cz,"),
        (["Fz", "Cz", "Pz"], 0, "at least 4 channels"),
        (["Fz", "Cz", "Pz", "EOG"], 0, "only Fz, Cz, Pz"),
        (list("12345678"), 0, "10-10 names"),
        ([f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)], 0, "10-10 names"),
    ],
)
def test_a_map_needs_names_that_are_places_and_says_what_it_lacks(names, placed, remark):
    assert len(scalp.placed(names)) == placed
    assert remark in scalp.remark(names)
    assert bool(remark) == bool(scalp.remark(names))


def test_the_spectra_are_welchs():
    epochs = cut(eeg())
    found = measure(epochs)
    frequencies, power = signal.periodogram(epochs.data, RATE, "hann")
    assert found.frequencies == pytest.approx(frequencies[1:-1])
    assert found.power == pytest.approx(power.mean(axis=0)[:, 1:-1])
    assert found.notes() == []


@pytest.mark.parametrize(
    ("spoil", "remark"),
    [
        (lambda x: x * 5000, "is too large for EEG"),
        (lambda x: x * 1e-6, "is too small for EEG"),
        (lambda x: x * 8, "is much larger than the others"),
        (lambda x: x / 8, "is much smaller than the others"),
        (lambda x: x + 12 * np.sin(2 * np.pi * 60 * np.arange(len(x)) / RATE), "has strong mains hum"),
        (lambda x: np.clip(x, -10, 10), "is clipped"),
        (lambda x: x + 900 * (np.arange(len(x)) % 2000 == 250), "has many artefacts"),
        (lambda x: 0 * x + 7, "is flat"),
        (lambda x: x * np.nan, "holds NaN or infinity"),
    ],
)
def test_each_fault_gets_its_remark_unless_the_channel_is_not_eeg(spoil, remark):
    values = eeg()
    values[1] = spoil(values[1])
    found = measure(cut(values))
    assert found.remarks == ((), (remark,), (), (), (), ())
    assert found.notes()[0].startswith(f"Channel C3 {remark}")
    assert measure(cut(values, ["Fz", "Trigger", *NAMES[2:]])).notes() == []


def test_a_huge_channel_rules_neither_the_map_of_the_response_nor_the_weights():
    values, model = eeg(), LinearModel(np.ones((6, LENGTH)), tuple(NAMES), RATE)
    plain = Signals.of(cut(values), model).courses()
    values[1] *= 1e4
    model.weights[1] /= 1e4
    found = Signals.of(cut(values), model).courses()
    assert np.isnan(found["difference"].values).any(axis=1).tolist() == [False, True, *[False] * 4]
    assert found["weights"].values == pytest.approx(plain["weights"].values)


def test_a_run_without_flashes_is_judged_by_stretches_of_it():
    found = measure(sample_epochs(Recording(eeg() * 0, RATE)))
    assert found.notes() == ["All channels have no signal. Check the electrodes and the amplifier."]


def test_the_two_huge_channels_of_gugers_s4_are_named_and_s8_is_clean(shared):
    s4, s8 = (
        measure(cut_epochs(shared / f"recordings/guger/{name}_train.dat", RunOptions()))
        for name in ("s4", "s8")
    )
    assert s4.notes()[0].startswith("Channels 7, 8 are too large for EEG, at 53,299 to 60,202 µV.")
    assert s8.notes() == []
