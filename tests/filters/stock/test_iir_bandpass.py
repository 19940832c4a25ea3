import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, BcichainWarning, replay, simulate
from bcichain.errors import collect_warnings
from bcichain.filters.base import as_blocks, as_stream
from bcichain.filters.contract import check_filter
from bcichain.filters.stock.iir_bandpass import IIRBandpass
from tests.filters.stock.signals import BLOCKS, RATE, configured, cuts, noise, output


def gains(settings):
    """At each whole frequency from 0 Hz."""
    impulse = np.zeros((2, 8 * RATE))
    impulse[:, 0] = 1
    response = as_stream(output("IIRBandpass", {"Downsample": 0, **settings}, as_blocks(impulse, 8)))
    return np.abs(np.fft.rfft(response[0]))[::8]


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(("part", "power"), [("LowPass", 2), ("HighPass", -2)])
def test_the_passes_are_butterworth_filters(part, power, order):
    ratio = np.tan(np.pi * np.arange(1, 128) / RATE) / np.tan(np.pi * 12 / RATE)
    found = gains({f"{part}Corner": "12Hz", f"{part}Order": order, "FilterGain": 3})
    np.testing.assert_allclose(found[1:128], 3 / np.sqrt(1 + ratio ** (power * order)), atol=1e-9)


@pytest.mark.parametrize("order", [3, 4])
def test_the_notch_leaves_0_hz_as_it_is_and_ripples_by_a_tenth_of_a_decibel(order):
    found = gains({"NotchCenter": "50Hz", "NotchOrder": order})
    assert found[0] == pytest.approx(1)
    assert found[50] < 1e-3
    assert np.ptp(20 * np.log10([*found[:46], *found[55:]])) == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    "settings", [{}, {"LowPassCorner": 9, "LowPassOrder": 0}, {"HighPassCorner": "128Hz"}]
)
def test_a_part_is_off_at_0_and_at_half_the_rate(settings):
    np.testing.assert_array_equal(output("IIRBandpass", settings), noise())


@pytest.mark.parametrize(
    ("rate", "size", "corner", "factor"),
    [(256, 8, 32, 2), (256, 8, 33, 1), (256, 8, 10, 4), (256, 8, 1, 8), (250, 10, 15, 2), (240, 12, 30, 1)],
)
def test_downsampling_averages_by_a_divisor_of_the_block(rate, size, corner, factor):
    blocks, settings = noise(size=size), {"LowPassCorner": corner}
    whole = output("IIRBandpass", settings | {"Downsample": 0}, blocks, rate=rate)
    expected = whole.reshape(BLOCKS, 2, -1, factor).mean(axis=3)
    np.testing.assert_allclose(output("IIRBandpass", settings, blocks, rate=rate), expected)
    assert configured("IIRBandpass", settings, size, rate).output.sampling_rate == pytest.approx(
        rate / factor
    )


@pytest.mark.parametrize(("kind", "rectify"), [(1, lambda x: x * (x > 0)), (2, np.abs)])
def test_rectifying_comes_last(kind, rectify):
    plain = output("IIRBandpass", {"LowPassCorner": 12})
    np.testing.assert_array_equal(
        output("IIRBandpass", {"LowPassCorner": 12, "Rectification": kind}), rectify(plain)
    )


def test_after_a_nan_all_channels_start_from_rest():
    blocks = noise()
    blocks[9, 0, 3] = np.nan
    with pytest.warns(BcichainWarning, match="from rest"):
        found = output("IIRBandpass", {"HighPassCorner": 1}, blocks)
    assert np.argwhere(np.isnan(found)).tolist() == [[9, 0, sample] for sample in range(3, 8)]
    np.testing.assert_array_equal(found[10:], output("IIRBandpass", {"HighPassCorner": 1}, blocks[10:]))


@given(
    cuts, st.lists(st.integers(0, BLOCKS - 1), max_size=3), st.integers(0, 2), st.sampled_from([0, 10, 40])
)
def test_chunking_changes_nothing(cuts, broken, rectification, corner):
    blocks = noise()
    blocks[broken, 1, 2] = np.nan
    settings = {
        "HighPassCorner": 1,
        "NotchCenter": 60,
        "LowPassCorner": corner,
        "Rectification": rectification,
    }
    with collect_warnings():
        np.testing.assert_array_equal(
            output("IIRBandpass", settings, blocks, cuts), output("IIRBandpass", settings, blocks)
        )


def test_it_keeps_the_contract():
    check_filter(IIRBandpass, {"HighPassCorner": 1, "LowPassCorner": 15})


def test_it_works_ahead_of_the_epoch_filter_at_its_own_rate():
    run = simulate("A", sequences=2)
    settings = {"LowPassCorner": "15Hz", "EpochLength": "500ms"}
    result = replay(run, settings, chain="IIRBandpass,P3TemporalFilter")
    assert (len(result.reports), result.properties.elements, result.properties.sampling_rate) == (12, 32, 64)


def test_a_notch_whose_gain_bci2000_misses_gets_a_warning():
    with pytest.warns(BcichainWarning, match=r"NotchOrder 7 is too high.*gain of 0\.9822"):
        configured("IIRBandpass", {"NotchCenter": 50, "NotchOrder": 7}, rate=9600)


@pytest.mark.parametrize(
    ("chain", "settings", "words"),
    [
        ("IIRBandpass", {"LowPassCorner": "129Hz"}, "from 0Hz .* to 128Hz"),
        ("IIRBandpass", {"HighPassCorner": "-1Hz"}, "from 0Hz"),
        ("IIRBandpass", {"NotchCenter": "120Hz"}, r"to 116\.4Hz"),
        ("IIRBandpass", {"LowPassCorner": 9, "LowPassOrder": 10**9}, "over the limit"),
        ("IIRBandpass", {"LowPassCorner": 1, "LowPassOrder": 12}, "nothing but zeros"),
        ("IIRBandpass", {"HighPassCorner": "1e-30Hz"}, "stable"),
        ("IIRBandpass", {"Rectification": 3}, "at most 2"),
        ("ARFilter,IIRBandpass", {"LowPassCorner": 9}, "not a signal in time"),
    ],
)
def test_impossible_settings_are_refused(chain, settings, words):
    with pytest.raises(BcichainError, match=words):
        configured(chain, settings)
