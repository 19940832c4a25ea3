"""The accuracy figures of docs/methods.md.

    python benchmarks/methods.py DATA_FOLDER [METHOD...]

DATA_FOLDER holds recordings/guger, recordings/akimpech, recordings/competition2_iib, recordings/checkerboard
and reference/inputs. Training runs are cross-validated. Test runs are scored by replaying the written .prm.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import bcichain
from bcichain.exchange.competition import read_competition
from bcichain.parameters import read_prm
from bcichain.playback.streaming import play
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation.metrics import auc, evaluate
from bcichain.training.evaluation.validation import held_out_scores
from bcichain.training.methods import fit_model

METHODS = ("matched", "toeplitz", "xdawn", "shrinkage", "riemann", "gsvm", "blda", "swlda")
SUBJECTS = ("s4", "s5", "s6", "s8")


def table(title, columns, rows):
    print(f"\n{title}\n\n| Method | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for method, cells in rows:
        print(f"| `{method}` | {' | '.join(cells)} |", flush=True)


def with_mean(values):
    return [f"{value:.3f}" for value in (*values, np.mean(values))]


def from_two_letters(epochs, method):
    """The mean AUC on the other letters, of models that each saw two letters in a row."""
    ids, results = epochs.letter_ids, []
    for first in range(len(ids)):
        chosen = np.isin(epochs.letters, np.roll(ids, -first)[:2])
        rest = epochs.take(~chosen)
        results.append(auc(rest.labels, fit_model(epochs.take(chosen), method).score(rest)))
    return np.mean(results)


def cross_validation(runs, methods):
    rows = []
    for method in methods:
        full = [auc(epochs.labels, held_out_scores(epochs, method)) for epochs in runs.values()]
        few = np.mean([from_two_letters(epochs, method) for epochs in runs.values()])
        rows.append((method, [*with_mean(full), f"{few:.3f}"]))
    table("Training runs: AUC, each letter held out in turn", [*runs, "Mean", "From two letters"], rows)


def replayed(training, test, method, prm):
    """How the chain's scores of single flashes spell `test`, under the .prm trained on `training`."""
    bcichain.train(training, prm, method=method)
    single = {"SingleEpochMode": 1, "EpochsToAverage": 1}
    with bcichain.read_dat(test) as recording:
        reports = play(recording, recording.parameters.layered(read_prm(prm), single))
    epochs = load_epochs(test)
    if reports.codes.tolist() != epochs.codes.tolist():
        sys.exit(f"{test}: the chain did not report every flash.")
    return evaluate(epochs, reports.scores)


def tests(folder, labelled, unlabelled, method, prm):
    guger, samples = folder / "recordings/guger", folder / "reference/inputs"
    results = [replayed(guger / f"{s}_train.dat", guger / f"{s}_test.dat", method, prm) for s in SUBJECTS]
    sample = replayed(samples / "eeg3_1.dat", samples / "eeg3_2.dat", method, prm)
    bcichain.train(labelled, prm, method=method, sequences=3)
    return [
        *with_mean([result.auc for result in results]),
        f"{np.mean([result.single_sequence for result in results]):.1%}",
        f"{sample.auc:.3f}",
        bcichain.replay(unlabelled, prm).text,
    ]


def own_words(folder, method, prm):
    """The Akimpech users who spelled words of their own after calibrating."""
    results = []
    for user in sorted({path.name.split("_")[0] for path in folder.glob("*_test*.dat")}):
        training, test = (sorted(folder.glob(f"{user}_{kind}*.dat")) for kind in ("train", "test"))
        results.append(bcichain.train(training, prm, method=method, test=test).test.performance)
    return [
        f"{np.mean([r.auc for r in results]):.3f}",
        f"{np.mean([r.single_sequence for r in results]):.1%}",
    ]


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", bcichain.BcichainWarning)
    folder, methods = Path(sys.argv[1]), sys.argv[2:] or METHODS
    *labelled, unlabelled = (
        read_competition(folder / f"recordings/competition2_iib/AAS{name}.mat")
        for name in ("010R01", "010R02", "011R01", "012R03")
    )
    runs = {subject: load_epochs(folder / f"recordings/guger/{subject}_train.dat") for subject in SUBJECTS}
    runs["eeg3_1"] = load_epochs(folder / "reference/inputs/eeg3_1.dat")
    runs["Checkerboard"] = load_epochs(
        folder / "recordings/checkerboard/checkerboard.dat", group_states="Targ01:Targ19"
    )
    runs["IIb"] = load_epochs(labelled)
    cross_validation(runs, methods)
    with tempfile.TemporaryDirectory() as scratch:
        rows = ((m, tests(folder, labelled, unlabelled, m, Path(scratch, "w.prm"))) for m in methods)
        columns = [*SUBJECTS, "Mean", "Letters from one sequence", "eeg3_2", "IIb, 3 sequences"]
        table("Test runs: AUC of single flashes, and letters", columns, rows)
        rows = ((m, own_words(folder / "recordings/akimpech", m, Path(scratch, "w.prm"))) for m in methods)
        table("Akimpech test runs", ["Mean AUC", "Letters from one sequence"], rows)


if __name__ == "__main__":
    main()
