"""What `--target-error` gives on runs that the classifier never saw.

    python benchmarks/stopping.py [FOLDER]

FOLDER holds pairs of runs named NAME_train.dat and NAME_test.dat.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import bcichain
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation.metrics import evaluate
from bcichain.training.evaluation.stopping import measure_stopping

ORDERS = 200
GUGER = Path(__file__).resolve().parents[2] / "shared" / "recordings" / "guger"


def main():
    warnings.simplefilter("ignore", bcichain.BcichainWarning)
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else GUGER
    print(f"Each test letter's sequences in {ORDERS} orders; 'replayed' is the recorded order alone.\n")
    print(
        "| Target | User | Round | MinimumEvidence | Planned s/letter | Wrong | Undecided | s/letter "
        "| Replayed: right, wrong, undecided | All sequences: s/letter |"
    )
    print("|---" * 10 + "|")
    for target, sequences in ((0.05, None), (0.05, 1), (0.2, None)):
        for path in sorted(folder.glob("*_train.dat")):
            name = path.name.removesuffix("_train.dat")
            try:
                training = bcichain.train(path, target_error=target, sequences=sequences)
            except bcichain.BcichainError as error:
                print(f"| {target:.0%} | {name} | {error} |")
                continue
            test = load_epochs(folder / f"{name}_test.dat")
            scores, rule = training.model.score(test), training.stopping
            found = measure_stopping(test, scores, rule, orders=ORDERS)
            replayed = bcichain.replay(folder / f"{name}_test.dat", training.parameters)
            outcomes = [2 if d.target is None else int(d.target != d.intended) for d in replayed.decisions]
            print(
                f"| {target:.0%} | {name} | {rule.sequences} | {rule.minimum_evidence:g} | "
                f"{rule.seconds:.1f} | {found.error:.1%} | {found.undecided:.0%} | {found.seconds:.1f} | "
                f"{', '.join(map(str, np.bincount(outcomes, minlength=3)))} | "
                f"{evaluate(test, scores).seconds[-1]:.1f} |"
            )


if __name__ == "__main__":
    main()
