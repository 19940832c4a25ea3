"""The AR and FFT chains on 64 channels, beside BCI2000's command-line tools.

    python benchmarks/spectra.py [--seconds 20] [--rounds 3]

BCI2000's tools are measured if BCI2000_ROOT names an installation. The signal is simulated, and the filters
have their default settings. Both sides read the file and give the classifier's output. The exit status is 1
if their outputs differ. BCI2000's tools run side by side in a pipe, so processor time is given too.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import bci2000_chain, ratio, take_turns

import bcichain
from bcichain.bci2000_io import messages as wire
from bcichain.filters.registry import make_chain

CHANNELS = 64
RATES = ((160, 16), (512, 16))
"""Sampling rates with their block sizes."""
SPECTRA = {
    "ARFilter": {},
    "SpectralEstimator": {"SpectralEstimator": 2},
    "FFTFilter": {"FFTOutputSignal": 1, "FFTInputChannels": ["*"], "VisualizeFFT": 0},
}


def write_run(path, seconds, rate, block_size, chain, settings):
    """Noise and a rhythm, with a common average reference and a weight on every channel."""
    rng = np.random.default_rng(0)
    times = np.arange(seconds * rate) / rate
    signal = rng.normal(0, 10, (CHANNELS, len(times))) + 20 * np.sin(2 * np.pi * 10 * times) * rng.random(
        (CHANNELS, 1)
    )
    weights = [[channel + 1, 5, 1, rng.random()] for channel in range(CHANNELS)]
    parameters = (
        make_chain(chain).defaults().layered({"SpatialFilterType": 3, "Classifier": weights}, settings)
    )
    bcichain.write_dat(path, bcichain.Recording(signal, rate, block_size=block_size, parameters=parameters))


def compare(path, chain, rounds):
    """Return the times of both sides, and whether their outputs agree."""
    outputs = {}
    ours, theirs = take_turns(
        {
            "ours": lambda: outputs.update(ours=bcichain.replay(path, chain=chain, keep_signal=True).signal),
            "theirs": lambda: outputs.update(theirs=bci2000_chain(path, chain)),
        },
        rounds,
    ).values()
    if theirs is None:
        return ours, None, True
    decoder = wire.Decoder()
    decoder.feed(outputs["theirs"])
    real = np.array([m.values for m in iter(decoder.next, None) if isinstance(m, wire.Signal)])
    return ours, theirs, real.shape == outputs["ours"].shape and np.allclose(outputs["ours"], real, rtol=1e-4)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"Seconds for {given.seconds} s of signal. Processor time is in brackets.\n")
    print("| Filter | Hz | bcichain | BCI2000 | Times as fast | Outputs |\n" + "|---" * 6 + "|")
    differs = False
    with tempfile.TemporaryDirectory() as folder:
        for name, settings in SPECTRA.items():
            for rate, block_size in RATES:
                path, chain = Path(folder, f"{name}{rate}.dat"), ["SpatialFilter", name, "LinearClassifier"]
                write_run(path, given.seconds, rate, block_size, chain, settings)
                ours, theirs, agrees = compare(path, chain, given.rounds)
                cells = [name, str(rate), "{:.3f} ({:.3f})".format(*ours)]
                if theirs:
                    cells += [
                        "{:.2f} ({:.2f})".format(*theirs),
                        "{:.1f} ({:.1f})".format(*ratio(theirs, ours)),
                    ]
                    cells += ["agree" if agrees else "DIFFER"]
                print("|", " | ".join(cells), "|", flush=True)
                differs |= not agrees
    return int(differs)


if __name__ == "__main__":
    sys.exit(main())
