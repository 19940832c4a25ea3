"""Reading and replay, beside other readers, the NumPy floor and BCI2000's command-line chain.

    python benchmarks/speed.py [RUN.dat] [--large] [--rounds 9]

Install bcichain from a wheel first, so that its byte code is compiled. BCI2000Tools, BCI2kReader and MNE are
measured where installed, and BCI2000's chain where BCI2000_ROOT names an installation with its command-line
tools. --large adds a run ten times as long, and one of 2 GB and 128 channels, in the temporary folder. Exits
with 1 if a target is missed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from timing import bci2000_chain, ratio, take_turns

import bcichain
from bcichain.bci2000_io.dat import write_pieces
from bcichain.bci2000_io.header import format_header

RUN = Path(__file__).resolve().parents[2] / "shared/reference/inputs/eeg3_1.dat"
COMMAND = shutil.which("bcichain", path=Path(sys.executable).parent)
CHAIN = ("TransmissionFilter", "SpatialFilter", "P3TemporalFilter", "LinearClassifier")
PEAK_MEMORY = """
import sys, bcichain
bcichain.replay(sys.argv[1])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def read_ours(path):
    with bcichain.read_dat(path) as recording:
        return recording.signal, dict(recording.states)


def read_bci2000tools(path):
    from BCI2000Tools.FileReader import bcistream

    stream = bcistream(str(path))
    stream.decode()
    stream.close()


def read_bci2kreader(path):
    from BCI2kReader.BCI2kReader import BCI2kReader

    with BCI2kReader(str(path)) as reader:
        reader.readall()


def read_mne(path):
    from mne.io import read_raw_bci2k

    read_raw_bci2k(path, preload=True, verbose="error")


def numpy_floor(path):
    """np.fromfile and calibration, with the header known beforehand."""
    with bcichain.read_dat(path) as recording:
        dtype, start = recording.layout.dtype, len(recording.stored_form.header)
        offsets, gains = np.array(recording.calibration.offsets), np.array(recording.calibration.gains)
    return lambda: (np.fromfile(path, dtype, offset=start)["raw"] - offsets) * gains


def run(*arguments):
    return subprocess.run(arguments, check=True, capture_output=True, text=True).stdout


def repeat(recording, times, path):
    pieces = (piece for _ in range(times) for _, piece in recording.pieces())
    write_pieces(path, format_header(recording.layout, recording.parameters), pieces)
    return path


def wide_run():
    """Simulated: 128 channels at 1024 Hz in float32, common average reference, weights on every channel."""
    narrow = bcichain.simulate("AB", sampling_rate=1024, block_size=32)
    rng = np.random.default_rng(0)
    weights = [[c, sample, 1, rng.normal()] for c in range(1, 129) for sample in range(1, 820, 8)]
    return narrow.replace(
        signal=rng.normal(0, 20, (128, narrow.n_samples)),
        channel_names=[f"E{n}" for n in range(1, 129)],
        parameters={"SpatialFilterType": 3, "Classifier": weights},
    )


def peak_megabytes(path):
    return int(run(sys.executable, "-W", "ignore", "-c", PEAK_MEMORY, path)) / 1024


def measure(path, rounds):
    times = take_turns(
        {
            "bcichain: read signal and all states": lambda: read_ours(path),
            "BCI2000Tools: the same": lambda: read_bci2000tools(path),
            "BCI2kReader: the same": lambda: read_bci2kreader(path),
            "MNE: read_raw_bci2k": lambda: read_mne(path),
            "np.fromfile and calibration": numpy_floor(path),
            "bcichain.replay()": lambda: bcichain.replay(path),
            'python -c "import numpy"': lambda: run(sys.executable, "-c", "import numpy"),
            "bcichain replay": lambda: run(COMMAND, "replay", path),
            "BCI2000's command-line chain": lambda: bci2000_chain(path, CHAIN),
        },
        rounds,
    )
    print(f"{'Milliseconds':40} {'Time':>10} {'Processor':>10}")
    for name, found in times.items():
        print(
            f"{name:40}", *(f"{1000 * part:10.2f}" for part in found or ()), "" if found else "not installed"
        )
    return times.values()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", nargs="?", type=Path, default=RUN)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(options.run.name)
    read, tools, _, _, floor, call, numpy, command, real = measure(options.run, options.rounds)
    checks = [
        ("reading, times as fast as BCI2000Tools", ratio(tools, read), ">=", 60),
        ("replay(), times the NumPy floor", ratio(call, floor), "<=", 25),
        ("the command, times importing NumPy", ratio(command, numpy), "<=", 1.6),
        ("replay(), times as fast as BCI2000", ratio(real, call), ">=", 400),
        ("the command, times as fast as BCI2000", ratio(real, command), ">=", 16),
    ]
    with tempfile.TemporaryDirectory() as folder, bcichain.read_dat(options.run) as recording:
        longer = repeat(recording, 10, Path(folder, "ten.dat"))
        if options.large:
            print("\nTen times as long")
            measure(longer, max(options.rounds // 3, 1))
        if sys.platform == "linux":
            paths = {
                "1 x": options.run,
                "10 x": longer,
                "100 x": repeat(recording, 100, Path(folder, "100.dat")),
            }
            print(
                "\nPeak memory of a replay:",
                ", ".join(f"{n} {peak_megabytes(p):.0f} MB" for n, p in paths.items()),
            )
        if options.large and sys.platform == "linux":
            wide = wide_run()
            large = repeat(wide, -(-(2**31) // wide.records.nbytes), Path(folder, "large.dat"))
            start = time.perf_counter()
            checks.append(("MB to replay 2 GB of 128 channels", [peak_megabytes(large)], "<=", 300))
            print(f"2 GB of 128 channels: {time.perf_counter() - start:.1f} s")
    print(f"\n{'':40} {'Time':>10} {'Processor':>10}")
    missed = False
    for name, values, sign, target in checks:
        if values:
            is_met = values[0] >= target if sign == ">=" else values[0] <= target
            missed |= not is_met
            figures = " ".join(f"{value:10.2f}" for value in values)
            print(f"{name:40} {figures:21}   target {sign} {target}: {'met' if is_met else 'MISSED'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
