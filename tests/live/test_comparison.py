"""The rules of the differential test excuse what a file cannot tell, and nothing else."""

from types import SimpleNamespace

import pytest

from tests.live.comparison import are_stored, compare_run
from tests.live.scenarios import draw


def verdict(live, scores, *, application="P3Speller", signal_type=1, at_decision=False, **replayed):
    """Compare a run that spelled "x" with a replay that had these scores for its targets."""
    decisions = [SimpleNamespace(target=s.index(max(s)) + 1, target_scores=s) for s in scores]
    replay = {
        "decisions": decisions,
        "targets": [d.target for d in decisions],
        "text": "x",
        "differences": [],
    }
    settings = {"InterpretMode": 1, "DisplayResults": 1, "MinimumEvidence": 0, "SignalType": signal_type}
    scenario = {"application": application, "parameters": settings, "may_hide_selections": False}
    run = {"targets": live, "entries": ["x"] * len(live), "text": "x"}
    return compare_run(scenario, run, SimpleNamespace(**replay | replayed), at_decision)


@pytest.mark.parametrize(
    ("live", "scores", "options", "rule"),
    [
        ([1], [[2, 1]], {}, None),
        ([1, 2], [[2, 1]], {"at_decision": True}, "beyond the file"),
        ([], [[2, 1]], {"at_decision": True, "application": "StimulusPresentation"}, "last block"),
        ([2], [[2, 1.9999]], {"signal_type": 0}, "near-tie"),
    ],
)
def test_what_a_file_cannot_tell_is_excused_by_name(live, scores, options, rule):
    assert verdict(live, scores, **options) == (None, rule)


@pytest.mark.parametrize(
    ("live", "scores", "options", "fault"),
    [
        ([1, 2], [[2, 1]], {}, "targets"),
        ([2, 2], [[2, 1]], {"at_decision": True}, "targets"),
        ([], [[2, 1]], {"at_decision": True}, "targets"),
        ([], [[2, 1]], {"application": "StimulusPresentation"}, "targets"),
        ([2], [[2, 1.9999]], {}, "targets"),
        ([2], [[2, 1.9]], {"signal_type": 0}, "targets"),
        ([1], [[2, 1]], {"text": "y"}, "text"),
        ([1], [[2, 1]], {"differences": [1]}, "claims"),
    ],
)
def test_anything_else_is_a_fault(live, scores, options, fault):
    assert verdict(live, scores, **options)[0].startswith(fault)


def test_only_the_trials_of_a_sleeping_speller_are_missing_from_the_file():
    entries = ["<PAUSE>", "<SLEEP>", "<PAUSE>", "<SLEEP>", "<SLEEP>", "A", "<SLEEP>", "<SLEEP>", "B"]
    assert list(are_stored(entries)) == [True] * 4 + [False] * 4 + [True]


def test_a_seed_always_draws_the_same_session():
    assert draw(7) == draw(7) != draw(8)
