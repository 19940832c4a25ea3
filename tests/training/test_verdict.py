from dataclasses import replace

import numpy as np
import pytest

import bcichain
from bcichain.reports.training import write_training_report
from bcichain.training import summary
from bcichain.training.verdict import judge


def run(text, amplitude=20, seed=1, sequences=5):
    return bcichain.simulate(text, sequences=sequences, amplitude=amplitude, seed=seed)


def train(test=None, **options):
    return bcichain.train(run("BRAIN", seed=0), method="shrinkage", folds=3, test=test, **options)


@pytest.fixture(scope="module")
def good():
    return train(run("WAVES"))


def with_accuracy(result, share):
    accuracy = np.full(len(result.performance.accuracy), share)
    return replace(result, performance=replace(result.performance, accuracy=accuracy))


def test_a_test_that_agrees_is_named_in_a_green_verdict(good):
    verdict, right = judge(good), round(5 * good.test.performance.accuracy[good.best_sequences - 1])
    assert (verdict.tone, verdict.warnings) == ("good", [])
    assert verdict.lines[0].startswith("Use ")
    assert "Nine in ten runs of 20 letters" in verdict.lines[1]
    assert any(line.startswith(f"The test spelled {right} of 5 letters right") for line in verdict.lines)


@pytest.mark.parametrize(
    ("text", "options"),
    [("WAVES", {}), ("W", {}), ("WAVES", {"target_error": 0.05}), ("WAVES", {"sequences": 9})],
)
def test_a_test_without_a_response_overturns_the_advice(text, options):
    with pytest.warns(bcichain.BcichainWarning, match="contradicts the calibration"):
        training = train(run(text, amplitude=0), **options)
    assert summary.record(training)["verdict"] == "bad"
    assert "do not rely on these weights" in summary.advice(training)[0]
    assert not any(part in training.summary() for part in ("Use ", ": expect", "Expect ", "--sequences"))


def test_the_reports_conclusion_is_red_over_a_failed_test(good, tmp_path):
    write_training_report(replace(good, test=with_accuracy(good.test, 0.0)), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert 'class="verdict bad"' in page
    assert "The test spelled 0 of 5 letters right" in page


def test_a_poor_test_that_may_be_bad_luck_is_amber(good):
    unsure = replace(good.forecast, by_run=np.full((5, 1), 0.85))
    verdict = judge(replace(good, _forecast=unsure, test=with_accuracy(good.test, 0.6)))
    assert (verdict.tone, verdict.warnings) == ("warning", [])
    assert any("may be bad luck" in line for line in verdict.lines)


def test_cross_validation_that_contradicts_the_forecast_comes_first_and_warns(good):
    verdict = judge(with_accuracy(good, 0.2))
    assert verdict.tone == "warning"
    assert verdict.lines[0].startswith("Cross-validation spelled 1 of 5 letters right")
    assert "contradicts the forecast" in verdict.warnings[0]


def test_the_verdict_is_about_the_sequences_that_are_written(good):
    slow = replace(good.forecast, by_run=np.array([[0.4], [0.95], [0.99], [1], [1]]))
    verdict = judge(replace(good, _forecast=slow, sequences=1))
    assert verdict.tone == "warning"
    assert "The parameters set 1 sequence. With that number, expect 40%" in verdict.lines[1]


@pytest.mark.filterwarnings("ignore:.*response is weak")
def test_a_target_out_of_reach_is_said_first_and_still_written():
    with pytest.warns(bcichain.BcichainWarning, match="cannot reach the target of 0.1% errors"):
        training = bcichain.train(
            run("THE QUICK", 7, sequences=10), method="shrinkage", folds=3, target_error=0.001
        )
    record = summary.record(training)
    assert (record["verdict"], record["reaches_target_error"]) == ("warning", False)
    assert record["advice"][0].startswith("This user cannot reach")
    assert float(training.parameters["MinimumEvidence"]) == training.stopping.minimum_evidence
