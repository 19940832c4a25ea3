"""The sensorimotor filters against BCI2000's command-line tools. Set BCI2000_ROOT to the installation."""

import os
import random
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bcichain import Filter, Recording, read_prm, replay, write_dat, write_prm
from bcichain.bci2000_io import messages
from bcichain.errors import collect_warnings
from bcichain.filters.base import as_stream
from tests.filters.stock.signals import Float32, noise, task

if not os.environ.get("BCI2000_ROOT"):
    pytest.skip("needs a BCI2000 installation, named by BCI2000_ROOT", allow_module_level=True)


def real_output(folder, chain):
    tools = Path(os.environ["BCI2000_ROOT"]).resolve() / "tools/cmdline"
    options = {"cwd": folder, "capture_output": True, "timeout": 60, "check": True}
    with (folder / "run.dat").open("rb") as file:  # it cannot read from a pipe
        data = subprocess.run([tools / "bci_dat2stream", "-prun.prm"], stdin=file, **options).stdout
    for name in chain:
        data = subprocess.run([tools / name], input=data, **options).stdout
    decoder = messages.Decoder()
    decoder.feed(data)
    found = iter(decoder.next, None)
    return np.array([m.values for m in found if isinstance(m, messages.Signal) and not m.window])


BAND = {"HighPassCorner": "1Hz", "LowPassCorner": "30Hz", "NotchCenter": "50Hz"}
SETTINGS = [
    *(
        ("IIRBandpass", BAND | {"HighPassOrder": n, "LowPassOrder": n + 2, "NotchOrder": n})
        for n in (0, 1, 3, 8)
    ),
    *(("IIRBandpass", BAND | {"Rectification": n, "Downsample": n % 2, "FilterGain": 3}) for n in range(3)),
    ("IIRBandpass", {"NotchCenter": "5Hz", "NotchOrder": 12}),
    *(("LPFilter", {"LPTimeConstant": value}) for value in ("0", "2.5", "40ms")),
    *(
        ("ARFilter", {"Detrend": detrend, "WindowFunction": taper, "WindowLength": length})
        for detrend in range(3)
        for taper in range(4)
        for length in ("0.35s", "0.5s")
    ),
    *(("ARFilter", {"OutputType": kind, "ModelOrder": order}) for kind in range(3) for order in (1, 9, 30)),
    ("ARFilter", {"FirstBinCenter": 1.5, "LastBinCenter": "70Hz", "BinWidth": 0.7, "EvaluationsPerBin": 2}),
    ("ARFilter", {"WindowLength": 0.75, "ModelOrder": 0}),
    ("ARFilter", {"WindowLength": "6s", "Detrend": 2}),
    *(
        ("Normalizer", {"Adaptation": [2, 1], "BufferLength": length, "UpdateTrigger": trigger} | conditions)
        for length in ("9s", "2.5")
        for trigger in ("", "(Feedback==0)", "Signal(1,2)>0")
        for conditions in ({}, {"BufferConditions": [["TargetCode==1", "1"], ["Signal(2)>5", ""]]})
    ),
    (
        "ExpressionFilter",
        {
            "StartRunExpression": "x:=5;y:=2",
            "Expressions": [["x:=x/2+Signal(1,3)", "y"], ["x*y", "y:=Feedback"]],
        },
    ),
    ("ExpressionFilter", {"Expressions": [["State(Spare):=Feedback"], ["Spare+Signal(Feedback+1,8ms)"]]}),
    (
        "ARFilter ExpressionFilter",
        {"FirstBinCenter": 3, "Expressions": [["Signal(1,12Hz)", "Signal(2,14Hz)"]]},
    ),
    ("IIRBandpass ARFilter LPFilter Normalizer", {"LowPassCorner": 20, "ModelOrder": 6, "LPTimeConstant": 3}),
]


@pytest.mark.parametrize(("rate", "size", "has_nan"), [(256, 8, False), (240, 12, False), (250, 10, True)])
@pytest.mark.parametrize(("chain", "settings"), SETTINGS)
def test_other_settings_match_the_real_filters(tmp_path, chain, settings, rate, size, has_nan):
    signal = as_stream(noise(size=size, rate=rate))
    signal[0, [71, 402]] *= np.nan if has_nan else 1
    states = {name: np.repeat(values, size) for name, values in task().items()}
    write_dat(tmp_path / "run.dat", Recording(signal, rate, states=states, block_size=size))
    write_prm(tmp_path / "run.prm", settings)
    expected = real_output(tmp_path, chain.split())
    with collect_warnings():
        found = replay(tmp_path / "run.dat", tmp_path / "run.prm", chain=chain, keep_signal=True).signal
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.nanmax(np.abs(expected)))


class Substitute(Filter):
    """Puts out the given blocks in place of its input."""

    def __init__(self, blocks):
        self.blocks = blocks

    def start_run(self):
        self.done = 0

    def process(self, blocks, states):
        self.done += len(blocks)
        return self.blocks[self.done - len(blocks) : self.done].copy()


def random_ar_chain(folder, seed):
    """Write run.dat and run.prm, and return the filters. The signal is noise on a rhythm and an offset."""
    dice = random.Random(seed)
    rate, size = dice.choice([(160, 16), (240, 12), (250, 10), (256, 8), (512, 32), (1000, 50), (2400, 96)])
    signal = as_stream(noise(size=size, rate=rate)) + dice.choice([0, 0, 30, -400, 20_000])
    states = {name: np.repeat(values, size) for name, values in task().items()}
    write_dat(folder / "run.dat", Recording(signal, rate, states=states, block_size=size))
    settings = {
        "SpatialFilterType": dice.choice([0, 3]),
        "HighPassCorner": dice.choice([0, 0.5, 4]),
        "LowPassCorner": dice.choice([0, 40, 70]),
        "LowPassOrder": dice.randint(1, 6),
        "NotchCenter": dice.choice([0, 50]),
        "Downsample": dice.randrange(2),
        "WindowLength": dice.choice(["0.25s", "0.4s", "0.5s", "0.77s", "1s", "2s", 7.5]),
        "Detrend": dice.randrange(3),
        "WindowFunction": dice.randrange(4),
        "ModelOrder": dice.randint(1, 30),
        "OutputType": dice.randrange(3),
        "FirstBinCenter": dice.choice([0, 1.5, 8]),
        "LastBinCenter": dice.choice([20, 30, 37]),
        "BinWidth": dice.choice([0.7, 2, 3]),
        "EvaluationsPerBin": dice.randint(1, 15),
        "LPTimeConstant": dice.choice([0, 3]),
    }
    write_prm(folder / "run.prm", settings)
    ahead = [name for name in ("SpatialFilter", "IIRBandpass") if dice.random() < 0.5]
    return [*ahead, "ARFilter", *["LPFilter"] * dice.randrange(2)]


each_seed = pytest.mark.parametrize("seed", range(int(os.environ.get("BCICHAIN_CHAIN_COUNT", "20"))))


@each_seed
def test_each_filter_of_a_random_ar_chain_matches_the_real_one_on_the_same_input(tmp_path, seed):
    """Behind a steep low-pass, the last bit of a few samples shapes an AR spectrum, so no bit may differ."""
    names, chain = random_ar_chain(tmp_path, seed), []
    for count, name in enumerate(names, 1):
        expected = real_output(tmp_path, names[:count])
        chain += [Float32, name]
        with collect_warnings():
            found = replay(tmp_path / "run.dat", tmp_path / "run.prm", chain=chain, keep_signal=True)
        np.testing.assert_allclose(found.signal, expected, rtol=0, atol=1e-6 * np.abs(expected).max())
        chain.append(Substitute(expected))


@each_seed
@pytest.mark.parametrize("name", ["SpectralEstimator", "FFTFilter"])
def test_random_settings_match_the_real_fourier_filters(tmp_path, name, seed):
    random_ar_chain(tmp_path, seed)
    dice, given = random.Random(f"{name} {seed}"), read_prm(tmp_path / "run.prm")
    settings = {
        "SpectralEstimator": dice.choice([0, 2, 2, 2]),
        "FFTOutputSignal": dice.choice([1, 2]),
        "FFTInputChannels": dice.choice([[1], [2, 1], ["*"]]),
        "FFTWindowLength": dice.choice([0.6, given["WindowLength"].value]),
        "FFTWindow": dice.randrange(4),
    }
    write_prm(tmp_path / "run.prm", given.layered(settings))
    expected = real_output(tmp_path, [name])
    with collect_warnings():
        found = replay(tmp_path / "run.dat", tmp_path / "run.prm", chain=[Float32, name], keep_signal=True)
    np.testing.assert_allclose(found.signal, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


def test_a_pure_sine_where_rounding_decides_matches_the_real_ar_filter(tmp_path):
    write_dat(tmp_path / "run.dat", Recording(50 * np.sin(np.arange(800)[None] / 4), 256, block_size=8))
    write_prm(tmp_path / "run.prm", {"ModelOrder": 16})
    expected = real_output(tmp_path, ["ARFilter"])
    with collect_warnings():
        found = replay(tmp_path / "run.dat", chain="ARFilter", keep_signal=True).signal
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * expected.max())
