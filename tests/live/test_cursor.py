"""Cursor sessions of the real BCI2000: a stock module, ours and replay give one control signal."""

import numpy as np
import pytest

from bcichain import read_dat, replay
from bcichain.errors import collect_warnings
from bcichain.filters.registry import MODULE_CHAINS
from tests.live.harness import run_session

# With a seed, SignalGenerator makes the same noise and CursorTask shows the same targets in every session.
# A trial's length does not depend on the last digit, since the cursor is too slow to reach a target.
SESSION = {
    "SignalType": 1,
    "NumberOfTrials": 3,
    "MaxFeedbackDuration": "0.5s",
    "FeedbackDuration": "60s",
    "Classifier": [[1, "12Hz", 1, 1], [2, "9Hz", 2, -1], [3, 2, 2, 0.5]],
    "LPTimeConstant": 2,
}
FIR = {"FIRCoefficients": [[1, 2, -3], [0.5, 0, 1], [4, 1, 1]], "FIRIntegration": 2}
SESSIONS = {
    "ar": ("SpectralSignalProcessing", {"SpatialFilterType": 3, "Detrend": 2, "WindowFunction": 2}),
    "fft": ("SpectralSignalProcessing", {"SpectralEstimator": 2, "FirstBinCenter": "3Hz", "OutputType": 1}),
    # The rate reaches the module as 300.00000003 Hz, which makes the transform 103 samples long, not 101.
    "fft at 300 Hz": (
        "SpectralSignalProcessing",
        {"SpectralEstimator": 2, "SamplingRate": "300Hz", "SampleBlockSize": 15},
    ),
    "overflow in detrending": ("SpectralSignalProcessing", {"Detrend": 2, "WindowLength": 150}),
    "window": (
        "SpectralSignalProcessing",
        {"SpectralEstimator": 0, "Classifier": [[2, 5, 2, 1], [1, 9, 1, 1]]},
    ),
    "fft filter": ("FFTSignalProcessing", {"FFTOutputSignal": 1, "FFTInputChannels": [4, "Ch2", 6]}),
    "fir": ("FIRProcessing", FIR | {"Classifier": [[1, 1, 1, 1], [2, 1, 2, -1], [3, 1, 2, 0.5]]}),
    "dummy": ("DummySignalProcessing", {"Expressions": [["Signal(1,2)/9"], ["Signal(3,1)*TargetCode/9"]]}),
    "unnamed channels and mixed gains": (
        "SpectralSignalProcessing",
        {
            "TransmitChList": [5, "Ch2", 3],
            "SourceChGain": ["0.1muV", 1e-7, "0.0002mV", 1, 2e-7, 1],
            "SourceChOffset": [0] * 6,
            "Classifier": [[1, "12Hz", 1, 1], ["Ch5", "9Hz", 2, -1], [2, 2, 2, 0.5], ["ch3", 4, 1, 1]],
            "Adaptation": [0, 0],
        },
    ),
}


def live(root, folder, processing, settings):
    modules = {"application": "CursorTask", "processing": processing, "source": ["--RandomSeed=7"]}
    outcome = run_session(root, folder, SESSION, settings, watch=True, **modules)
    if "not find the fftw3 library" in outcome.log:
        pytest.skip("this BCI2000 does not find FFTW")
    assert outcome.accepted, outcome.log
    return outcome.runs[0]


def assert_same(control, other):
    """The application reports 6 digits, and a busy machine loses some of its reports."""
    blocks = sorted(control.keys() & other.keys())
    expected, found = (np.array([each[block] for block in blocks]) for each in (control, other))
    assert len(blocks) > 30
    assert expected.std(axis=0).min() > 0
    assert (np.abs(found - expected) <= 2e-5 * np.abs(expected).max(axis=0)).all()


def assert_replay_agrees(run, chain):
    with collect_warnings():
        result = replay(run.path, keep_signal=True)
    assert result.chain[2:] == chain
    assert_same(run.control, dict(enumerate(result.signal[:, :, 0])))


@pytest.mark.parametrize("name", SESSIONS)
def test_the_stock_module_ours_and_replay_give_the_same_control_signal(root, tmp_path, name):
    module, settings = SESSIONS[name]
    chain = MODULE_CHAINS[module]
    ours = live(root, tmp_path / "ours", ["bcichain", "--chain", ",".join(chain)], settings)
    assert_replay_agrees(ours, chain)
    if not any((root / "prog").glob(f"{module}*")):
        pytest.skip(f"{module} is not built")
    stock = live(root, tmp_path / "stock", module, settings)
    assert_replay_agrees(stock, chain)
    with read_dat(stock.path) as first, read_dat(ours.path) as second, collect_warnings():
        np.testing.assert_array_equal(first.signal[:, :240], second.signal[:, :240])
    assert_same(stock.control, ours.control)
