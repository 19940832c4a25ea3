from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from bcichain import replay, write_dat
from bcichain.batch.tables import read_table
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainWarning, ConfigurationError
from bcichain.sensorimotor.comparison import Comparison, validate_choice
from bcichain.sensorimotor.competition import read_competition_trials
from bcichain.sensorimotor.features import FilterBankCSP, MeanAmplitude, Window
from bcichain.sensorimotor.spatial import CSP
from bcichain.sensorimotor.trials import Trials, cut_trials
from bcichain.studies.plan import Request
from bcichain.studies.reader import read_study_file
from bcichain.studies.run import study
from bcichain.studies.trials.plan import read_plan

EXAMPLES = Path(__file__).parents[3] / "examples" / "studies"

STUDY = """\
subjects:
  <s1>: {sessions: [first.dat, second.dat]}
trials: {label: TargetCode, during: Feedback}
rounds: 2
methods: [lda, {knn: {k: [3, 5]}}]
pipelines:
  mu:
    features:
      band-power:
        log: true
        window: [{start: 1, length: 40}, {start: 1.2s, length: 700ms}]
    published: {lda: [50, 90]}
"""


def imagery(seed, *, swapped=False, rate=100):
    """A simulated run of 24 trials. From 1 s on, the 11 Hz rhythm is gone from C3 or C4, by class."""
    generator = np.random.default_rng(seed)
    labels = generator.permutation(24) % 2
    rhythm = np.tile(10 * np.sin(2 * np.pi * 0.11 * np.arange(300)), (24, 2, 1))
    rhythm[np.arange(24), labels, 150:250] = 0
    targets = np.outer(2 - labels if swapped else labels + 1, np.arange(300) < 250).ravel()
    states = {"TargetCode": targets, "Feedback": np.tile(np.arange(300) >= 50, 24).astype(int)}
    signal = np.hstack(rhythm) + generator.normal(size=(2, 7200))
    return Recording(signal, rate, states=states, channel_names=["C3", "C4"], block_size=10)


@pytest.fixture
def run(tmp_path):
    write_dat(tmp_path / "first.dat", imagery(0))
    write_dat(tmp_path / "second.dat", imagery(1))
    write_dat(tmp_path / "swapped.dat", imagery(1, swapped=True))
    write_dat(tmp_path / "fast.dat", imagery(1, rate=200))

    def run(old="", new="", **options):
        assert old in STUDY
        (tmp_path / "study.yaml").write_text(STUDY.replace(old, new, 1))
        return study(tmp_path / "study.yaml", **{"jobs": 1, "resume": False} | options)

    return run


def test_a_sweep_finds_the_window_in_which_the_classes_differ(run, tmp_path):
    result = run(output=tmp_path / "out")
    rows = read_table(tmp_path / "out" / "results.csv")
    early, late = "window (1, 40)", "window (1.2 s, 0.7 s)"
    assert [(row["variant"], row["method"]) for row in rows] == [
        (w, m) for w in (early, late) for m in ("lda", "knn")
    ]
    assert [row["published"] for row in rows] == ["0.5", "", "0.9", ""]
    assert all(int(row["correct"]) < 19 for row in rows[:2])
    assert [row["correct"] for row in rows[2:]] == ["24", "24"]
    assert f"<s1>: lda on mu ({late})" in result.summary()
    assert result.summary().splitlines()[-2].split()[-3:] == ["100.0%"] * 3
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;s1&gt;: lda on mu" in page
    assert "<s1>" not in page
    assert all(f"{name} accuracy" in page for name in ("Test", "Published", "Validation"))


def test_test_labels_have_no_part_in_any_choice(run):
    plain, swapped = run(), run("second.dat", "swapped.dat")
    for one, other in zip(plain.rows, swapped.rows, strict=True):
        assert (one["settings"], one["validation_accuracy"]) == (
            other["settings"],
            other["validation_accuracy"],
        )
        assert one["correct"] + other["correct"] == 24
    assert "lda on mu (window (1.2 s, 0.7 s))" in swapped.summary()
    assert "cannot be told from always guessing" in swapped.summary()
    assert "cannot be told from always guessing" not in plain.summary()


def test_a_training_only_study_scores_no_test_trial(run, tmp_path):
    with pytest.warns(BcichainWarning, match=":2: .*the later sessions of <s1> have no effect"):
        rows = run("rounds: 2", "rounds: 2\nprotocol: training-only", output=tmp_path / "out").rows
    assert {row["accuracy"] for row in rows} == {None}
    assert [row["validation_accuracy"] for row in rows] == [row["validation_accuracy"] for row in run().rows]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", second.dat", "", ":2: <s1> has only one session"),
        ("second.dat", "first.dat", ":2: first.dat is named on line 2 too"),
        ("second.dat", "fast.dat", ":2: The test set is sampled at 200 Hz"),
        ("Feedback", "Feedbak", ":2: .*Did you mean Feedback"),
        ("rounds: 2", "folds: 20", ":2: Class 1 has 12 training examples"),
        ("[lda,", "[swlda,", ":5: .*one of lda, qda"),
        ("[lda,", "[knn,", ":5: knn is listed twice"),
        ("[3, 5]", "0", ':5: knn: k is "0"'),
        ("[3, 5]", "99", r":\d+: mu on <s1>: knn cannot be fitted"),
        ("log: true", "cutoff: 7", ':10: There is no setting "cutoff"'),
        ("log: true", "channels: [C3, T7]", r':\d+: The training trials of <s1>: There is no channel "T7"'),
        ("log: true", "band: [12, 10]", ":10: .*lower one first"),
        ("log: true", "order: [2, 2]", ":10: order lists 2 twice"),
        ("length: 40", "length: 400", "reaches outside the trials, which hold samples 1 to 200"),
        ("length: 40", "length: 1.0", ":11: .*For seconds, write 1.5s"),
        ("length: 40", "length: 1s", ":11: .*to both start and length"),
        ("{start: 1, length: 40}", "0", ":11: .*a start and a length"),
        ("[50, 90]", "50", ":12: Give lda 2 percentages"),
    ],
)
def test_a_mistake_is_reported_with_its_line(run, old, new, message):
    with pytest.raises(ConfigurationError, match=message):
        run(old, new)


def test_a_trial_study_resumes_only_while_its_trials_are_the_same(run, tmp_path):
    first, again = run(resume=True), run(resume=True)
    assert (first.resumed, again.resumed, again.rows, again.summary()) == (0, 4, first.rows, first.summary())
    assert run("[3, 5]", "[3]", resume=True).resumed == 2
    write_dat(tmp_path / "second.dat", imagery(1, swapped=True), force=True)
    assert run(resume=True).resumed == 0


def test_trials_are_cut_after_a_plug_in(run, tmp_path):
    (tmp_path / "scale.py").write_text(
        "from bcichain import Filter\n\nclass Scale(Filter):\n"
        "    parameters = ('Filtering float Factor= 1 % % % // gain',)\n"
        "    def configure(self, parameters, signal):\n"
        "        self.factor = parameters['Factor'].number()\n        return signal\n"
        "    def process(self, blocks, states):\n        return self.factor * blocks\n"
    )
    scaled = run(
        "rounds: 2", "rounds: 1\nfilters: Scale\nset: {Factor: 3}", plugin_files=tmp_path / "scale.py"
    )
    stored = cut_trials(imagery(0), during="Feedback")
    np.testing.assert_allclose(scaled.plan.subjects[0].train.signal, 3 * stored.signal, atol=1e-4)


def test_the_validation_of_a_choice_among_many_is_at_chance_on_noise():
    """All rivals guess. The best seems to do better, but choosing it in each fold does not."""
    found, flattered = [], []
    for seed in range(8):
        trials = Trials(
            np.random.default_rng(seed).normal(size=(24, 1, 6)), np.arange(24) % 2, 100.0, ("Cz",)
        )
        rivals = [Comparison([MeanAmplitude(window=Window(at, 1))], trials, rounds=1) for at in range(1, 7)]
        outcomes = [rival.evaluate("knn") for rival in rivals]
        found.append(validate_choice(outcomes))
        flattered.append(max(outcome.validation for outcome in outcomes))
    assert 0.42 < np.mean(found) < 0.58 < np.mean(flattered)


def test_no_prm_is_promised_without_spatial_filters(run):
    with pytest.raises(ConfigurationError, match="use bcichain train"):
        run(write_prm=True)


def test_the_written_spatial_filters_replay_as_the_best_validated_ones(run, tmp_path):
    windows = "[{start: 1, length: 40}, {start: 121, length: 70}]"
    csp = f"pipelines:\n  csp: {{features: {{filter-bank-csp: {{bands: [8, 13], window: {windows}}}}}}}"
    result = run("pipelines:", csp, write_prm=True, output=tmp_path / "out")
    assert "_s1_-spatial.prm holds the spatial filters of csp (window (121, 70))" in result.summary()
    trials = cut_trials(imagery(0), during="Feedback")
    prepared = FilterBankCSP(window=Window(121, 70), bands=((8, 13),)).prepare(trials)
    expected = CSP(2).fit_covariances(prepared[:, 0], trials.labels).filters_ @ imagery(1).signal
    chain = ["TransmissionFilter", "SpatialFilter"]
    played = replay(imagery(1), tmp_path / "out" / "_s1_-spatial.prm", chain=chain, keep_signal=True)
    np.testing.assert_allclose(np.hstack(played.signal), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "variants"),
    [("_table2", [9]), ("_table3", [9]), ("_choices", [24, 4, 15, 16]), ("2004_choices", [2, 1, 2, 4])],
)
def test_the_long_examples_are_sound(shared, name, variants):
    plan = read_plan(read_study_file(EXAMPLES / f"wang{name}.yaml"), Request(data=shared / "recordings"))
    assert [len(pipeline.variants) for pipeline in plan.pipelines] == variants


def test_table_one_lies_within_four_points_of_the_paper_on_average(shared, tmp_path):
    (tmp_path / "quick.yaml").write_text((EXAMPLES / "wang_table1.yaml").read_text() + "rounds: 2\n")
    rows = study(tmp_path / "quick.yaml", data=shared / "recordings", jobs=1).rows
    assert [row["features"] for row in rows] == [2] * 9 + [14] * 9
    assert np.mean([abs(row["accuracy"] - row["published"]) for row in rows]) <= 0.04


def test_the_three_features_of_2004_reach_that_papers_accuracy(shared):
    plan = read_plan(read_study_file(EXAMPLES / "wang2004.yaml"), Request(data=shared / "recordings"))
    (subject,), (variant,) = plan.subjects, plan.pipelines[0].variants
    outcome = Comparison(variant.features, subject.train, subject.test, rounds=1).evaluate(
        "lda", {"shrinkage": 0}
    )
    assert (outcome.n_features, np.mean(outcome.predictions == subject.test.labels) >= 0.84) == (3, True)


def test_the_modern_pipeline_decides_as_one_built_from_mne(shared):
    mne = pytest.importorskip("mne")
    from mne import decoding
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    train, test = read_competition_trials(shared / "recordings/competition2_iii/BCIcomp2dataset3.mat")
    parts = []
    for band in ([8, 13], [16, 26]):
        sections = butter(3, band, "bandpass", fs=128, output="sos")
        passed = sosfiltfilt(sections, np.vstack([train.signal, test.signal]))[:, :, 448:768]
        with mne.use_log_level("error"):
            parts.append(
                decoding.CSP(2, component_order="alternate").fit(passed[:140], train.labels).transform(passed)
            )
    vectors = np.hstack(parts)
    expected = (
        LinearDiscriminantAnalysis("lsqr", "auto").fit(vectors[:140], train.labels).predict(vectors[140:])
    )
    found = study(EXAMPLES / "wang_modern.yaml", data=shared / "recordings", jobs=1).results[0]
    assert np.array_equal(found.outcome.predictions, expected)
