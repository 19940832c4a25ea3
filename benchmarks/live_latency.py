"""Socket-to-socket latency of bcichain-module, and its memory over a long run.

    python benchmarks/live_latency.py [eeg3_1.dat] [--blocks 100000]

A block's time runs from before the source sends it until the application has decoded the answer, over
loopback and in another process. Blocks follow each other at once. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
from itertools import cycle, islice
from pathlib import Path

import numpy as np

import bcichain
from bcichain.online.stand_in_operator import StandInOperator, block_bytes

SAMPLE = Path(__file__).resolve().parents[2] / "shared/reference/inputs/eeg3_1.dat"


def wide_recording() -> bcichain.Recording:
    """Simulated: 64 channels at 1200 Hz in blocks of 40, a full spatial matrix, every epoch scored."""
    rng = np.random.default_rng(0)
    narrow = bcichain.simulate("AB", sequences=5, sampling_rate=1200, block_size=40)
    weights = [
        [channel + 1, sample + 1, 1, rng.normal()] for channel in range(64) for sample in range(0, 900, 6)
    ]
    return bcichain.Recording(
        rng.normal(0, 20, (64, narrow.n_samples)),
        1200,
        block_size=40,
        states=narrow.states,
        parameters={
            "SpatialFilterType": 1,
            "SpatialFilter": np.eye(64) - 1 / 64,
            "EpochLength": "800ms",
            "EpochsToAverage": 5,
            "SingleEpochMode": 1,
            "Classifier": weights,
        },
    )


def resident_megabytes(pid: int) -> float:
    """NaN where the system has no /proc."""
    status = Path(f"/proc/{pid}/status")
    lines = status.read_text(encoding="utf-8").splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmRSS")), np.nan)


def measure(recording: bcichain.Recording, count: int | None = None) -> tuple[np.ndarray, list[float]]:
    """Return each block's milliseconds, and the module's memory after a tenth of the run and at its end."""
    with StandInOperator("--local") as stand_in:
        stand_in.set_config(recording)
        blocks = [block_bytes(*block) for block in stand_in.blocks()]
        times, memory = np.empty(count or len(blocks)), []
        for number, data in enumerate(islice(cycle(blocks), len(times))):
            times[number] = 1000 * stand_in.exchange(data)[2]
            if number in (len(times) // 10, len(times) - 1):
                memory.append(resident_megabytes(stand_in.process.pid))
    return times, memory


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--blocks", type=int, default=100_000, help="length of the long run")
    arguments = parser.parse_args()
    if arguments.recording == SAMPLE and not SAMPLE.exists():
        name, recording = "simulated, 8 channels", bcichain.simulate("ABCD", sequences=15)
    else:
        name, recording = arguments.recording.name, bcichain.read_dat(arguments.recording)

    usual, _ = measure(recording)
    wide, memory = measure(wide_recording(), arguments.blocks)
    for title, times in ((name, usual), ("simulated, 64 channels, 1200 Hz", wide)):
        median, high, most = np.percentile(times, [50, 99, 100])
        print(
            f"{title}: {len(times)} blocks, median {median:.3f} ms, 99% {high:.3f} ms, longest {most:.1f} ms"
        )
    first, last = np.median(wide[: len(wide) // 10]), np.median(wide[-(len(wide) // 10) :])
    print(
        f"first and last tenth: median {first:.3f} and {last:.3f} ms, "
        f"memory {memory[0]:.1f} and {memory[1]:.1f} MB"
    )

    targets = {
        f"{name}: median under 0.5 ms": np.median(usual) < 0.5,
        "64 channels: 99% under a tenth of the block, 3.33 ms": np.percentile(wide, 99) < 100 * 40 / 1200,
        "latency grows by under 20%": last < 1.2 * first,
    }
    if not np.isnan(memory[0]):
        targets["memory grows by under 1 MB"] = memory[1] - memory[0] < 1
    for target, is_met in targets.items():
        print("met   " if is_met else "MISSED", target)
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
