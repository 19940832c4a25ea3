"""The spectral filters and their neighbours: the contract, the true spectrum, and bad settings."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import hilbert

from bcichain import BcichainError, replay
from bcichain.errors import collect_warnings
from bcichain.filters.base import as_stream
from bcichain.filters.contract import check_filter
from bcichain.filters.registry import REPLACEABLE, find_filter
from tests.filters.stock.signals import BLOCKS, RATE, SIZE, configured, noise, output, play

SESSIONS = Path(__file__).parents[2] / "data/sessions"
TAPS = np.arange(26.0).reshape(2, 13).tolist()
SETTINGS = [
    *(("SpectralEstimator", {"SpectralEstimator": n, "Detrend": 2, "WindowFunction": 2}) for n in range(3)),
    ("SpectralEstimator", {"SpectralEstimator": 2, "OutputType": 2, "WindowLength": 0.5}),
    *(("WindowingFilter", {"WindowLength": length, "Detrend": 1}) for length in (0.5, 1, 3.5)),
    *(("FFTFilter", {"FFTOutputSignal": n, "FFTInputChannels": [2, 1]}) for n in range(3)),
    ("FFTFilter", {"FFTOutputSignal": 1, "FFTTrueSpectrum": 1, "FFTWindowLength": 0.75}),
    *(("FIRFilter", {"FIRIntegration": n, "FIRCoefficients": TAPS}) for n in range(4)),
    *(("HilbertFilter", {"OutputSignal": n}) for n in range(5)),
    ("ComplexDemodulator", {"DemodulatorFrequencies": ["10Hz", "22Hz"]}),
    ("ConditionalIntegrator", {"IntegrationCondition": "Signal(1,1)>-8"}),
    ("StateTransform", {"StateTransforms": [["Spare", "Signal(1,1)>0"], ["Spare", "2*Spare+1"]]}),
    ("SourceFilter", {"NotchFilter": 1, "HighPassFilter": 2, "LowPassFilter": 2, "UnfilteredChannels": [2]}),
]
each_setting = pytest.mark.parametrize(("name", "settings"), SETTINGS)


def test_each_filter_has_a_setting_here():
    assert {name for name, _ in SETTINGS} == {*REPLACEABLE}


@each_setting
def test_it_keeps_the_contract(name, settings):
    blocks = np.random.default_rng(0).normal(0, 20, (40, 8, 8))
    with collect_warnings():
        check_filter(find_filter(name), settings, blocks=blocks, states={"Spare": 0})


@each_setting
def test_a_call_without_blocks_changes_nothing(name, settings):
    with collect_warnings():
        whole, pieces = (output([name], settings, cuts=cuts) for cuts in ((), (0, 9, 9, BLOCKS)))
    np.testing.assert_allclose(pieces, whole, rtol=0, atol=1e-9 * np.abs(whole).max())


@pytest.mark.parametrize("samples", [32, 21])
def test_the_true_spectrum_is_the_fourier_transform_and_gets_no_warning(samples):
    settings = {"FFTOutputSignal": 1, "FFTWindow": 0, "FFTWindowLength": samples / SIZE, "FFTTrueSpectrum": 1}
    chain = configured(["FFTFilter"], settings | {"FFTInputChannels": ["C4"]})
    expected = np.abs(np.fft.rfft(as_stream(noise())[1, -samples:])) ** 2 / samples
    np.testing.assert_allclose(play(chain, noise())[0][-1, 0], expected)
    assert chain.properties[-1].element_axis.gain == pytest.approx(RATE / samples)


def test_the_stock_transform_gets_one_warning_however_long_it_runs():
    with collect_warnings() as warnings:
        chain = configured(["FFTFilter"], {"FFTOutputSignal": 1})
        for _ in range(2):
            play(chain, noise(), range(BLOCKS))
    assert ["FFTTrueSpectrum" in text for text in warnings] == [True]


def test_the_envelope_follows_the_analytic_signal_after_its_delay():
    times = np.arange(200 * SIZE) / RATE
    wave = (2 + np.sin(2 * np.pi * 0.8 * times)) * np.sin(2 * np.pi * 40 * times)
    blocks = np.array([wave, wave]).reshape(2, -1, SIZE).transpose(1, 0, 2)
    found = as_stream(output(["HilbertFilter"], {"Delay": "0.5s"}, blocks))[0]
    np.testing.assert_allclose(found[300:], np.abs(hilbert(wave))[300 - 128 : -128], rtol=0.02)


def test_an_override_switches_the_estimator_of_a_recorded_run():
    def control(run, **overrides):
        with collect_warnings() as warnings:
            signal = replay(SESSIONS / f"{run}.dat", overrides=overrides, keep_signal=True).signal
        assert not any("nothing reads" in text for text in warnings)
        return np.asarray(signal)

    for run, recorded in (("60_cursor_ar_adaptive", 1), ("61_cursor_fft_adaptive", 2)):
        np.testing.assert_array_equal(control(run, SpectralEstimator=recorded), control(run))
        assert not np.allclose(control(run, SpectralEstimator=3 - recorded), control(run), rtol=0.01)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("SpectralEstimator", {"SpectralEstimator": 3}, "SpectralEstimator"),
        ("SpectralEstimator", {"SpectralEstimator": 2, "BinWidth": "1e-9Hz"}, "Widen BinWidth"),
        ("WindowingFilter", {"WindowLength": 0}, "the limits are 1 to"),
        ("FFTFilter", {"FFTOutputSignal": 1, "FFTInputChannels": ["1:9"]}, "FFTInputChannels entry"),
        ("FIRFilter", {}, "4 rows, but the signal has 2 channels"),
        ("HilbertFilter", {"Delay": "-1s"}, "the limits are 1 to"),
        ("ComplexDemodulator", {}, "from 0Hz to 128Hz"),
        ("ComplexDemodulator", {"DemodulatorFrequencies": [9], "FrequencyResolution": 0}, "above 0Hz"),
        ("ConditionalIntegrator", {"IntegrationCondition": "Absent"}, "Absent"),
        ("StateTransform", {"StateTransforms": [["Spare"]]}, "has one column"),
        ("SourceFilter", {"UnfilteredChannels": ["Cz"]}, "the signal has C3, C4"),
    ],
)
def test_a_bad_setting_is_refused_before_data_flows(name, settings, words):
    with pytest.raises(BcichainError, match=words):
        configured([name], settings)


@pytest.mark.parametrize("kind", range(3))
def test_the_table_of_waves_gives_what_the_fft_gives(monkeypatch, kind):
    given = {"SpectralEstimator": 2, "OutputType": kind, "FirstBinCenter": "4.5Hz", "BinWidth": "5Hz"}
    with collect_warnings():
        from_table = output("SpectralEstimator", given)
        monkeypatch.setattr("bcichain.filters.stock.spectral_estimator._MOST_WAVE_VALUES", 0)
        np.testing.assert_allclose(from_table, output("SpectralEstimator", given), rtol=0, atol=1e-10)
