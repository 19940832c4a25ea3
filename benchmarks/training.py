"""How fast training is, after imports, and the peak memory of the whole command (on Linux).

    python benchmarks/training.py [RUN.dat]

Targets: swlda in at most a tenth of the time of a plain search that refits for each candidate, and the
default method with its cross-validation in under a second, and 250 MB for a run of 18 MB.
"""

import subprocess
import sys
import tempfile
import timeit
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import bcichain
from bcichain.bci2000_io.dat import write_pieces
from bcichain.bci2000_io.header import format_header
from bcichain.training.data.features import Features
from bcichain.training.data.loading import load_epochs
from bcichain.training.estimators.pcm import PearsonCorrelation
from bcichain.training.estimators.swlda import StepwiseLDA
from bcichain.training.methods import DEFAULT_METHOD

RUN = Path(__file__).resolve().parents[2] / "shared" / "reference" / "inputs" / "eeg3_1.dat"
PEAK_MEMORY = """
import sys
from bcichain.cli.main import main
main(["train", sys.argv[1], "-o", sys.argv[1] + ".prm"], standalone_mode=False)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def plain_search(X, y):
    """Stepwise regression with one least-squares fit for each candidate at each step."""

    def residual(columns):
        design = np.column_stack([X[:, columns], np.ones(len(X))])
        return ((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2).sum()

    def p_value(without, within, size):
        freedom = len(X) - size - 1
        return stats.f.sf((without - within) / within * freedom, 1, freedom)

    inside = []
    while len(inside) < 60:
        now = residual(inside)
        added, best = min((residual([*inside, j]), j) for j in range(X.shape[1]) if j not in inside)
        if p_value(now, added, len(inside) + 1) < 0.10:
            inside.append(best)
            continue
        removed, worst = min(
            ((residual([i for i in inside if i != j]), j) for j in inside), default=(0, None)
        )
        if worst is None or p_value(removed, now, len(inside)) <= 0.15:
            break
        inside.remove(worst)
    return sorted(inside)


def seconds(function, repeat=5):
    return min(timeit.repeat(function, number=1, repeat=repeat))


def peak_memory(run, path):
    """The command's megabytes on `run`, repeated to about 18 MB."""
    bcichain.write_dat(path, run, force=True)
    pieces = (piece for _ in range(round(18e6 / path.stat().st_size)) for _, piece in run.pieces())
    write_pieces(path, format_header(run.layout, run.parameters), pieces, force=True)
    done = subprocess.run([sys.executable, "-c", PEAK_MEMORY, path], capture_output=True, check=True)
    megabytes = int(done.stdout.split()[-1]) * 1024 / 1e6
    title = f"{run.n_channels} channels, {path.stat().st_size / 1e6:.1f} MB"
    print(f"{title:<34}{megabytes:8.0f} MB at the peak")


def main():
    warnings.simplefilter("ignore", bcichain.BcichainWarning)
    path = sys.argv[1] if len(sys.argv) > 1 else RUN
    epochs = load_epochs(path)
    X, y = Features().extract(epochs).reshape(len(epochs), -1), epochs.labels
    if StepwiseLDA().fit(X, y).selected_.tolist() != plain_search(X, y):
        sys.exit("swlda and the plain search select different features.")
    plain = seconds(lambda: plain_search(X, y), repeat=3)
    print(f"{Path(path).name}: {X.shape[0]} epochs, {X.shape[1]} features. Best of several runs.")
    print(f"plain stepwise search             {plain:8.4f} s")
    fit = seconds(lambda: StepwiseLDA().fit(X, y))
    print(f"swlda fit                         {fit:8.4f} s  {fit / plain:.4f} of that (target: 0.1)")
    with tempfile.TemporaryDirectory() as folder:
        for method, target in (("swlda", ""), (DEFAULT_METHOD, " (target: 1 s)")):
            whole = seconds(lambda method=method: bcichain.train(path, Path(folder, "w.prm"), method=method))
            print(f"{method + ': file to checked .prm':<34}{whole:8.4f} s  cross-validation included{target}")
        if sys.platform == "linux":
            for run in (bcichain.read_dat(path), bcichain.simulate()):
                peak_memory(run, Path(folder, "long.dat"))
    wide = np.random.default_rng(0).normal(size=(len(y), 12288))
    for count in (3072, 6144, 12288):
        part = np.ascontiguousarray(wide[:, :count])
        fit = seconds(lambda part=part: PearsonCorrelation().fit(part, y))
        print(f"{f'pcm fit, {count} features':<34}{fit:8.4f} s")


if __name__ == "__main__":
    main()
