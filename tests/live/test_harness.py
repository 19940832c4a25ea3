"""The harness reports what BCI2000 did."""

from tests.live.harness import RESPONSE, run_session


def test_a_response_to_attended_flashes_spells_the_text(root, tmp_path):
    weights = [[1, sample, 1, 1] for sample in range(1, 5)]
    copy = {"InterpretMode": 2, "TextToSpell": "KB", "NoiseAmplitude": "1muV", "Classifier": weights}
    [run] = run_session(root, tmp_path, RESPONSE, copy).runs
    assert (run.targets, run.text) == ([11, 2], "KB")


def test_a_free_run_gives_its_text_in_either_module(root, tmp_path):
    for module in ("P3SignalProcessing", "bcichain"):
        [run] = run_session(
            root, tmp_path / module, {"TextResult": "a "}, selections=2, processing=module
        ).runs
        assert len(run.targets) >= 2
        assert run.text == "a " + "".join(chr(64 + target) for target in run.targets)


def test_a_refusal_comes_with_its_reason(root, tmp_path):
    outcome = run_session(root, tmp_path, {"Classifier": [["T7", 1, 1, 1]]})
    assert not outcome.accepted
    assert "T7" in outcome.log
