"""How well the forecasts and `--target-error` come true on letters that the classifier never saw.

    python benchmarks/forecasts.py [--left-out] [--data FOLDER]

FOLDER holds runs named USER_train*.dat and USER_test*.dat, in subfolders. Each user with test runs is
trained on all calibration runs, and the written parameters are replayed on the test runs. With --left-out
the test runs are not read: each calibration run is left out in turn, or each letter of a lone run.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import bcichain
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation.metrics import evaluate
from bcichain.training.evaluation.stopping import measure_stopping

TARGET = 0.05
DATA = Path(__file__).resolve().parents[2] / "shared" / "recordings"


def cases(folder, left_out):
    """Yield a user, the epochs to train on, those to test on, and any files that hold just the latter."""
    for user in sorted({path.name.partition("_train")[0] for path in folder.glob("*/*_train*.dat")}):
        runs, tests = (sorted(folder.glob(f"*/{user}_{kind}*.dat")) for kind in ("train", "test"))
        if left_out:
            epochs = load_epochs(runs)
            parts = epochs.run_indices if len(runs) > 1 else epochs.letters
            for part in np.unique(parts):
                yield user, epochs.take(parts != part), epochs.take(parts == part), []
        elif tests:
            yield user, load_epochs(runs), load_epochs(tests), tests


def measure(calibration, test, files):
    """Sums over the test letters, so that cases add up."""
    try:
        training = bcichain.train(calibration, target_error=TARGET)
    except bcichain.BcichainError:  # no usable response, and so no rule
        training = bcichain.train(calibration)
    scores, best, letters = training.model.score(test), training.best_sequences, len(test.letter_ids)
    outlook, share = training.forecast.at(best), evaluate(test, scores).accuracy[best - 1]
    low, high = outlook.range(letters)
    sums = {"cases": 1, "letters": letters, "inside": low <= share <= high}
    means = {"pace": best, "expected": outlook.expected, "right": share, "low": low, "high": high}
    sums |= {name: value * letters for name, value in means.items()}
    if (rule := training.stopping) is None:
        return sums
    found = measure_stopping(test, scores, rule)
    made = round(letters * (1 - found.undecided))
    wrong, spent = (
        (made * found.error, made * found.mean_sequences) if made else (0, len(test) / flashes(test))
    )
    if files:
        parameters = training.parameters
        decisions = [each for file in files for each in bcichain.replay(file, parameters).decisions]
        chosen = [each for each in decisions if each.target is not None]
        made, wrong = len(chosen), sum(each.target != each.intended for each in chosen)
        spent = sum(each.sequences for each in decisions)
    counts = {"ruled": letters, "made": made, "wrong": wrong, "spent": spent, "missed": rule.is_missed}
    return sums | counts | {"promised": rule.error * letters}


def flashes(epochs):
    """How many make a sequence."""
    return np.sum((epochs.letters == epochs.letters[0]) & (epochs.sequences == 0))


def row(name, cases):
    total = defaultdict(
        float, {key: sum(case.get(key, 0) for case in cases) for case in cases for key in case}
    )
    letters, ruled = total["letters"], total["ruled"] or np.nan
    cells = [
        name,
        f"{letters:.0f}",
        f"{total['pace'] / letters:.1f}",
        f"{total['expected'] / letters:.1%}",
        f"{total['right'] / letters:.1%}",
        f"{total['low'] / letters:.0%}-{total['high'] / letters:.0%}",
        f"{total['inside']:.0f} of {len(cases)}",
        f"{total['promised'] / ruled:.1%}",
        f"{total['wrong'] / (total['made'] or np.nan):.1%}",
        f"{total['ruled'] - total['made']:.0f}",
        f"{total['spent'] / ruled:.2f}",
        f"{total['missed']:.0f}",
    ]
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=DATA, metavar="FOLDER")
    parser.add_argument("--left-out", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bcichain.BcichainWarning)
    users = defaultdict(list)
    for user, *case in cases(given.data, given.left_out):
        users[user].append(measure(*case))
    if not users:
        parser.error(f"{given.data} holds no such runs.")
    print(
        "| User | Letters | Advised sequences | Forecast | Right | Range | Range held "
        f"| At {TARGET:.0%}: forecast wrong | Wrong | Undecided | Sequences | Out of reach |"
    )
    print("|---" * 12 + "|")
    for user, own in users.items():
        row(user, own)
    everyone = [case for own in users.values() for case in own]
    row("All", everyone)
    row("Target within reach", [case for case in everyone if not case.get("missed", True)] or everyone)


if __name__ == "__main__":
    main()
