"""Compares the replay of a recorded session with what BCI2000 did.

    python -m tests.live.comparison FOLDER [SEED ...]

Targets and text must be equal, and the replay must claim no difference. But a file cannot tell everything:

- Trials that SLEEP kept out of the file are taken out of the truth.
- The application handles one block more than the file holds. Where the timing puts a decision there, BCI2000
  may have one selection more. The text is then unknown, and so is the state in which later runs begin.
- StimulusPresentation logs nothing, so the truth is its state SelectedStimulus. That misses a decision in the
  file's last block, and any in the last block of its pause. The replay may have more only for those reasons.
- An integer file holds truncated samples. Where the two part at a near-tie, the comparison ends there.
- With InterpretMode 0 BCI2000 selects nothing, while a replay tells what it would have selected.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np

import bcichain
from bcichain.bci2000_io.parts import read_run
from bcichain.errors import BcichainError, collect_warnings

NEAR_TIE = 1e-3
"""As a share of the largest score. A step of an integer file is at most 2e-4 of the noise."""


def compare(folder):
    """Return the session's faults, and the names of the rules that were needed to excuse something."""
    truth = json.loads((folder / "truth.json").read_text("utf-8"))
    if not truth["accepted"]:
        return [f"BCI2000 refused the session:\n{truth['log']}"], []
    scenario, faults, rules = truth["scenario"], [], []
    for number, (run, replay) in enumerate(zip(truth["runs"], replays(folder, truth), strict=True), 1):
        with read_run([folder / name for name in run["files"]]) as recording:
            ends_at_decision = is_decision_due(recording, *scenario["decision_delay"])
        fault, rule = compare_run(scenario, run, replay, ends_at_decision)
        faults += [f"run {number}: {fault}"] if fault else []
        rules += [rule] if rule else []
        if rule in ("near-tie", "beyond the file"):
            break
    return faults, rules


def replays(folder, truth):
    """Set Config starts a session afresh. The runs up to the next one are replayed together."""
    groups = []
    for run, plan in zip(truth["runs"], truth["scenario"]["runs"], strict=True):
        groups += [[]] if plan["set_config"] else []
        groups[-1].append([folder / name for name in run["files"]])
    results = []
    with collect_warnings():
        for group in groups:
            if len(group) > 1:
                results += bcichain.replay_session([path for paths in group for path in paths])
            else:
                with read_run(group[0]) as recording:
                    results.append(bcichain.replay(recording))
    return results


def compare_run(scenario, run, replay, ends_at_decision):
    """Return a fault or None, and the rule that was needed or None."""
    settings, is_speller = scenario["parameters"], scenario["application"] == "P3Speller"
    live, ours, rule = run["targets"], replay.targets, None
    if settings["InterpretMode"] == 0:
        ours, rule = live, "no interpretation"
    elif is_speller and settings["DisplayResults"]:
        live = [target for target, stored in zip(live, are_stored(run["entries"]), strict=True) if stored]
        rule = "asleep" if live != run["targets"] else None
    if live != ours:
        if is_speller and ends_at_decision and live[:-1] == ours:
            rule = "beyond the file"
        elif not is_speller and ends_at_decision and live == ours[:-1]:
            rule = "last block"
        elif not is_speller and scenario["may_hide_selections"] and is_subsequence(live, ours):
            rule = "never shown"
        elif settings["SignalType"] != 1 and part_at_near_tie(live, replay, settings["MinimumEvidence"]):
            return None, "near-tie"
        else:
            return f"targets: live {live}, replay {ours}", None
    if is_speller and settings["InterpretMode"] and rule != "beyond the file" and run["text"] != replay.text:
        return f"text: live {run['text']!r}, replay {replay.text!r}", None
    if replay.differences:
        return f"claims: decisions {replay.differences} are said to differ from the recording", None
    return None, rule


def are_stored(entries):
    """For each selection, whether its trial was recorded. It takes two SLEEPs in a row to wake."""
    needed, is_paused = 0, False
    for entry in entries:
        yield not needed
        if needed:
            needed = needed - 1 if entry == "<SLEEP>" else 2
        elif entry == "<PAUSE>":
            is_paused = not is_paused
        elif entry == "<SLEEP>" and not is_paused:
            needed = 2


def is_decision_due(recording, fewest, most):
    """Whether the last flash lies so far back that a decision can fall in the last block, or the next."""
    size = int(recording.parameters["SampleBlockSize"].number())
    is_active = recording.states["PauseApplication"][::size] == 0
    onsets = np.flatnonzero(recording.states["StimulusBegin"][::size][is_active])
    return len(onsets) > 0 and fewest - 1 <= is_active.sum() - onsets[-1] <= most


def is_subsequence(some, every):
    rest = iter(every)
    return all(item in rest for item in some)


def part_at_near_tie(live, replay, minimum_evidence):
    """Whether the first decision that disagrees with `live` could have gone BCI2000's way."""
    waiting = list(live)
    for decision in replay.decisions:
        scores = np.array(decision.target_scores)
        margin = NEAR_TIE * np.nanmax(np.abs(scores), initial=0)
        if minimum_evidence and abs(decision.evidence - minimum_evidence) < margin:
            return True
        if decision.target is not None and waiting and (target := waiting.pop(0)) != decision.target:
            return target <= len(scores) and 0 < scores[decision.target - 1] - scores[target - 1] < margin
    return False


def main(folder, *seeds):
    tally = Counter()
    for seed in seeds or sorted(int(path.parent.name) for path in Path(folder).glob("*/truth.json")):
        try:
            faults, rules = compare(Path(folder, str(seed)))
        except BcichainError as error:
            faults, rules = [f"replay refused: {error}"], []
        tally.update(["sessions that differ" if faults else "sessions that agree", *rules])
        for fault in faults:
            print(f"seed {seed}, {fault}", flush=True)
    print(dict(tally))
    return tally["sessions that differ"] > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
