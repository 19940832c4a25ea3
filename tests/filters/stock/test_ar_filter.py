import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from statsmodels.regression.linear_model import burg as plain_burg

from bcichain import BcichainError, BcichainWarning
from bcichain.errors import collect_warnings
from bcichain.filters.base import as_stream
from bcichain.filters.contract import check_filter
from bcichain.filters.stock.ar_filter import ARFilter
from bcichain.filters.stock.burg import burg
from tests.filters.stock.signals import RATE, configured, cuts, noise, output

COEFFICIENTS = {"OutputType": 2, "ModelOrder": 6}


def coefficients(window, order=6):
    return -plain_burg(window, order, demean=False)[0]


@pytest.mark.parametrize("order", [1, 2, 16, 40])
@pytest.mark.parametrize(("offset", "tolerance"), [(0, 1e-10), (1e3, 1e-7), (1e6, 1e-3)])
def test_the_models_are_those_of_burgs_method_whatever_the_offset(order, offset, tolerance):
    windows = noise(3, 128).reshape(6, 128) + offset * (np.arange(6) % 2)[:, None]
    expected = [coefficients(window, order) for window in windows]
    np.testing.assert_allclose(burg(windows, order)[0][1:].T, expected, rtol=0, atol=tolerance)


def test_a_narrow_band_is_rounded_the_same_alone_and_among_other_windows():
    narrow = signal.sosfilt(signal.butter(8, 0.05, output="sos"), as_stream(noise(200)))[:, -256:]
    polynomials, power, _ = burg(narrow, 8)
    np.testing.assert_array_equal(polynomials[:, :1], burg(narrow[:1], 8)[0])
    assert 0 < power[0] < 1e-12 * narrow[0].var()


def test_the_mean_of_the_power_spectrum_is_twice_the_mean_square():
    bins = {"FirstBinCenter": 1, "LastBinCenter": 127, "BinWidth": 2, "EvaluationsPerBin": 200}
    power = output("ARFilter", bins | {"OutputType": 1})[-1]
    np.testing.assert_allclose(power.mean(axis=1), 2 * (as_stream(noise())[:, -128:] ** 2).mean(axis=1))
    np.testing.assert_allclose(output("ARFilter", bins)[-1] ** 2, power)


def test_a_rhythm_peaks_in_the_bin_that_its_frequency_addresses():
    bins = {"FirstBinCenter": "4Hz", "LastBinCenter": "25Hz", "BinWidth": "2Hz"}
    properties = configured("ARFilter", bins).output
    assert (properties.elements, properties.element_index("10Hz")) == (11, 3)
    assert output("ARFilter", bins)[-1].argmax(axis=1).tolist() == [3, 3]


def test_order_0_gives_a_flat_spectrum_and_zeros_stand_before_the_run():
    found = output("ARFilter", {"ModelOrder": 0, "OutputType": 1})[0]
    np.testing.assert_allclose(found, np.tile(2 * (noise()[0] ** 2).sum(axis=1)[:, None] / 128, 11))


@pytest.mark.parametrize("size", [63, 64])
@pytest.mark.parametrize(("kind", "name"), [(0, "boxcar"), (1, "hamming"), (2, "hann"), (3, "blackman")])
def test_a_window_is_the_rising_half_of_a_periodic_one_and_its_mirror_image(kind, name, size):
    taper = signal.get_window(name, size)[: (size + 1) // 2]
    taper[-1] = taper[-1] if size % 2 else 1
    window = as_stream(noise())[0, -size:] * np.concatenate([taper, taper[: size // 2][::-1]])
    found = output("ARFilter", COEFFICIENTS | {"WindowFunction": kind, "WindowLength": size / 8})
    np.testing.assert_allclose(found[-1, 0], coefficients(window), atol=1e-9)


@pytest.mark.parametrize(("kind", "name"), [(1, "constant"), (2, "linear")])
def test_detrending_is_least_squares_if_the_last_sample_is_0(kind, name):
    blocks = noise() + np.arange(60)[:, None, None]
    blocks[-1, :, -1] = 0
    window = signal.detrend(as_stream(blocks)[0, -128:], type=name)
    found = output("ARFilter", COEFFICIENTS | {"Detrend": kind}, blocks)
    np.testing.assert_allclose(found[-1, 0], coefficients(window), atol=1e-9)


def test_a_window_shorter_than_a_block_holds_its_first_samples():
    blocks = noise(3, 64)
    found = output("ARFilter", COEFFICIENTS | {"WindowLength": 0.5}, blocks)
    np.testing.assert_allclose(found[1, 0], coefficients(blocks[1, 0, :32]), atol=1e-9)


@pytest.mark.parametrize("level", [0, 5])
def test_a_flat_channel_has_no_power(level):
    blocks = noise()
    blocks[:, 0] = level
    found = output("ARFilter", {}, blocks)
    assert (found[16:, 0] == 0).all()
    np.testing.assert_allclose(found[:, 1], output("ARFilter", {})[:, 1])


def test_a_spectrum_that_rounding_errors_shape_gets_one_warning_and_downsampling_cures_it():
    settings, blocks = {"LowPassCorner": 70, "LowPassOrder": 6}, noise(size=96, rate=2400)
    for downsample in (0, 1):
        with collect_warnings() as warnings:
            output("IIRBandpass ARFilter", settings | {"Downsample": downsample}, blocks, range(60), 2400)
        assert ["rounding errors shape" in text for text in warnings] == [True] * (not downsample)


def test_a_nan_spoils_only_the_windows_that_hold_it():
    blocks = noise()
    blocks[20, 1, 0] = np.nan
    spoilt = np.isnan(output("ARFilter", {}, blocks)).any(axis=2)
    assert np.argwhere(spoilt).tolist() == [[block, 1] for block in range(20, 36)]


@settings(max_examples=40)
@given(
    cuts, st.integers(0, 2), st.integers(0, 3), st.integers(0, 2), st.sampled_from(["0.75", "2.5", "0.4s"])
)
def test_chunking_changes_nothing(cuts, detrend, taper, kind, length):
    given = {"Detrend": detrend, "WindowFunction": taper, "OutputType": kind, "WindowLength": length}
    whole = output("ARFilter", given | {"ModelOrder": 3})
    pieces = output("ARFilter", given | {"ModelOrder": 3}, cuts=cuts)
    np.testing.assert_allclose(pieces, whole, rtol=0, atol=1e-12 * np.abs(whole).max())


def test_it_keeps_the_contract():
    check_filter(ARFilter)


@pytest.mark.parametrize(
    ("given", "words"),
    [({"WindowLength": "5s", "Detrend": 2}, "overflows"), ({"WindowLength": 2}, "Rounding")],
)
def test_settings_that_bci2000_handles_badly_get_a_warning(given, words):
    with pytest.warns(BcichainWarning, match=words):
        configured("ARFilter", given)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"WindowLength": "1"}, "8 samples, and ModelOrder"),
        ({"WindowLength": "1e9s"}, "limits are"),
        ({"WindowLength": "0"}, "limits are"),
        ({"ModelOrder": 10**6}, "over the limit"),
        ({"ModelOrder": 0, "OutputType": 2}, "no coefficients"),
        ({"LastBinCenter": f"{RATE}Hz"}, "to 128Hz"),
        ({"FirstBinCenter": "40Hz"}, "lower one first"),
        ({"BinWidth": 0}, "above 0Hz"),
        ({"BinWidth": "1e-300Hz"}, "Widen BinWidth"),
        ({"EvaluationsPerBin": 2 * 10**9}, "less often"),
        ({"WindowFunction": 4}, "at most 3"),
    ],
)
def test_impossible_settings_are_refused(given, words):
    with pytest.raises(BcichainError, match=words):
        configured("ARFilter", given)
