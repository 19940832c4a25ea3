"""How much faster than real time 64 channels replay through ARFilter, with BCI2000's default settings.

    python benchmarks/ar_filter.py

The signal is simulated noise. Target: at least 50 times. The exit status is 1 if a case misses it.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bcichain

CHANNELS, SECONDS, TARGET = 64, 60, 50
CASES = ((160, 16), (256, 8), (512, 16), (1000, 40))


def simulate(path, rate, block_size):
    noise = np.random.default_rng(0).normal(0, 10, (CHANNELS, SECONDS * rate))
    rhythm = 20 * np.sin(2 * np.pi * 10 * np.arange(SECONDS * rate) / rate)
    bcichain.write_dat(path, bcichain.Recording(noise + rhythm, rate, block_size=block_size), force=True)


def seconds(path):
    start = time.perf_counter()
    bcichain.replay(path, chain="ARFilter")
    return time.perf_counter() - start


def main():
    speeds = []
    print("Rate (Hz)  Block  Times real time (best of 3)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.dat"
        for rate, block_size in CASES:
            simulate(path, rate, block_size)
            speeds.append(SECONDS / min(seconds(path) for _ in range(3)))
            print(f"{rate:9}  {block_size:5}  {speeds[-1]:.0f}")
    return int(min(speeds) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
