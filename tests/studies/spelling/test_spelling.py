from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain import read_dat, replay, simulate, write_dat
from bcichain.batch.tables import read_table
from bcichain.cli.main import main
from bcichain.errors import collect_warnings
from bcichain.studies.plan import Request
from bcichain.studies.reader import read_study_file
from bcichain.studies.spelling import evaluation
from bcichain.studies.spelling.plan import read_plan
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation.metrics import evaluate
from bcichain.training.methods import METHODS, fit_model

ONE = "subjects: {user1: [a1.dat, a2.dat]}\n"
TWO = "subjects: {user1: [a1.dat, a2.dat], user2: [b1.dat, b2.dat]}\n"
EXAMPLES = Path(__file__).parents[3] / "examples" / "studies"


def untimed(study):
    return [{k: repr(v) for k, v in row.items() if k != "training_time_seconds"} for row in study.rows]


def column(study, name, **where):
    return [row[name] for row in study.rows if where.items() <= row.items()]


@pytest.fixture
def fits(monkeypatch):
    """The letters that each fit of a study trains on."""
    seen = []

    def spy(epochs, *arguments, **options):
        seen.append(tuple(epochs.letter_ids.tolist()))
        return fit_model(epochs, *arguments, **options)

    monkeypatch.setattr(evaluation, "fit_model", spy)
    return seen


def test_a_row_holds_what_training_on_one_run_and_testing_on_the_other_gives(run_study, simulated):
    study = run_study(TWO + "methods: [fld, blda]")
    assert len(study.rows) == 2 * 2 * 4
    test = load_epochs(simulated / "b2.dat")
    expected = evaluate(test, fit_model(load_epochs(simulated / "b1.dat"), "blda").score(test))
    for name, values in (("accuracy", expected.accuracy), ("bit_rate", expected.bit_rate)):
        assert column(study, name, subject="user2", method="blda") == pytest.approx(values, abs=1e-6)
    assert column(study, "auc", subject="user2", method="blda") == pytest.approx([expected.auc] * 4, abs=1e-6)
    assert any("2 subjects are too few" in text for text in run_study.warnings)


@pytest.mark.parametrize(
    ("protocol", "sessions", "trained", "tested"),
    [
        ("first-session", "[a1.dat, a2.dat, a3.dat]", [(0, 1, 2)], 6),
        ("previous-session", "[a1.dat, a2.dat, a3.dat]", [(0, 1, 2), (3, 4, 5)], 6),
        ("leave-one-session-out", "['a[12].dat', a3.dat]", [(6, 7, 8), (0, 1, 2, 3, 4, 5)], 9),
        ("leave-one-word-out", "[[a1.dat, a2.dat]]", [(3, 4, 5), (0, 1, 2)], 6),
        ("leave-one-letter-out", "a1.dat", [(1, 2), (0, 2), (0, 1)], 3),
    ],
)
def test_each_protocol_trains_on_its_own_letters(run_study, fits, protocol, sessions, trained, tested):
    study = run_study(f"subjects: {{user1: {sessions}}}\nprotocol: {protocol}\nmethods: shrinkage")
    assert fits == trained
    assert column(study, "letters") == [tested] * 4


def test_no_fit_and_no_extraction_is_repeated(run_study, fits, monkeypatch):
    extractions, derive = Counter(), Epochs.derive

    def counting(self, key, function):
        extractions[key] += (key, self.channels) not in self._origin.cache
        return derive(self, key, function)

    monkeypatch.setattr(Epochs, "derive", counting)
    run_study(
        "subjects: {user1: [a1.dat, a2.dat, a3.dat]}\nprotocol: [first-session, previous-session]\n"
        "methods: [fld, blda]\ndecimation: [8, 16]"
    )
    assert [count for key, count in extractions.items() if isinstance(key, tuple)] == [1, 1]
    assert set(Counter(fits).values()) == {4}


def test_the_choice_never_sees_the_test_data(run_study, simulated, tmp_path):
    """Only Cz responds in training, and only Pz in the test."""
    for name, noise, kept in (("a1", "noise1", "Cz"), ("a2", "noise2", "Pz")):
        with read_dat(simulated / f"{name}.dat") as run, read_dat(simulated / f"{noise}.dat") as other:
            signal, index = np.array(other.signal), run.channel_names.index(kept)
            onsets = np.flatnonzero(np.diff(run.states["StimulusType"], prepend=0) > 0)
            signal[index, onsets[:, None] + np.arange(32, 56)] += 40
            if name == "a1":  # a trace, so that the weights of Pz get the right sign
                signal[run.channel_names.index("Pz"), onsets[:, None] + np.arange(32, 56)] += 10
            write_dat(tmp_path / f"{name}.dat", run.replace(signal=signal))
    study = run_study(ONE + "methods: fld\nchannels: [[Pz], [Cz]]", data=tmp_path)
    aucs = {row["settings"]: row["auc"] for row in study.rows}
    assert aucs["channels Pz"] > 0.9 > aucs["channels Cz"]
    (advice,) = study._results.advice
    assert (advice.candidate.signal.channels, round(advice.tested.auc, 6)) == (("Cz",), aucs["channels Cz"])


def test_a_grid_crosses_methods_settings_and_options(run_study):
    study = run_study(
        ONE + "decimation: [8, 16]\nchannels: {back: [Oz, pz], every: all}\n"
        "methods: [fld, {method: lsvm, name: svm, rate: 10, channels: Cz, options: {c: [0.1, 1]}}]"
    )
    rows = [(r["method"], r["settings"], r["decimation"], r["channels"]) for r in study.rows[::4]]
    assert rows == [
        ("fld", "decimation 8, channels back", 8, 2),
        ("fld", "decimation 8, channels every", 8, 8),
        ("fld", "decimation 16, channels back", 16, 2),
        ("fld", "decimation 16, channels every", 16, 8),
        ("svm", "C 0.1", 13, 1),
        ("svm", "C 1", 13, 1),
    ]
    assert [c.factor for c in study._comparisons] == ["method", "decimation", "option C"]


def test_a_range_of_channels_counts_each_of_them(run_study):
    assert column(run_study(ONE + "methods: fld\nchannels: [1-4]"), "channels") == [4] * 4


def test_the_parts_of_a_split_run_count_as_one_run(run_study, simulated, tmp_path):
    with read_dat(simulated / "a1.dat") as run, read_dat(simulated / "a2.dat") as other:
        write_dat(tmp_path / "a2.dat", other)
        middle = run.n_samples // 8 * 4
        for name, part in (("a1.dat", slice(middle)), ("a1.part2.dat", slice(middle, None))):
            states = {key: values[part] for key, values in run.states.items()}
            write_dat(tmp_path / name, run.replace(signal=run.signal[:, part], states=states))
    expected = untimed(run_study(ONE + "methods: fld"))
    for sessions in ("[a1.dat, a2.dat]", "['a1*', a2.dat]", "[a1.dat, a1.part2.dat, a2.dat]"):
        assert untimed(run_study(f"subjects: {{user1: {sessions}}}\nmethods: fld", data=tmp_path)) == expected
    assert "a1.part2.dat is a later part" in run_study.warnings[0]


def test_unnamed_channels_answer_to_label_and_number_and_the_winner_finds_them(
    run_study, simulated, tmp_path
):
    for name in ("a1.dat", "a2.dat", "a3.dat"):
        with read_dat(simulated / name) as run:
            write_dat(
                tmp_path / name,
                run.replace(parameters=run.parameters.layered({"ChannelNames": ["Fz"]}), channel_names=None),
            )
    labelled = run_study(ONE + "channels: [Ch6, Ch2, Ch4]", tmp_path, data=tmp_path, write_prm=True)
    assert untimed(labelled) == untimed(run_study(ONE + "channels: [6, 2, 4]", data=tmp_path))
    assert set(bcichain.read_prm(tmp_path / "user1.prm")["Classifier"].texts[::4]) == {"Ch6", "Ch2", "Ch4"}
    assert replay(tmp_path / "a3.dat", tmp_path / "user1.prm").text == "HEN"


def test_keys_and_names_may_be_in_any_letter_case(run_study):
    plain = run_study(ONE + "protocol: leave-one-word-out\nmethods: [fld]\nchannels: [Cz, Pz]")
    shouted = run_study(
        "SUBJECTS: {user1: {Sessions: [A1.DAT, A2.DAT]}}\nProtocol: Leave one word_out\nMethods: FLD\n"
        "Channels: CZ, pz"
    )
    assert untimed(shouted) == untimed(plain)


def test_the_seed_decides_the_random_averages(run_study):
    text = ONE + "methods: fld\naverage: 3\ndecimation: 24\n"
    first = untimed(run_study(text + "seed: 5"))
    assert untimed(run_study(text, seed=5)) == first != untimed(run_study(text))


def test_workers_give_the_same_rows(run_study, monkeypatch):
    text = ONE + "methods: [fld, blda]\naverage: 2\ndecimation: 24"
    alone = untimed(run_study(text))
    monkeypatch.setattr("bcichain.studies.spelling.evaluation._SECONDS_A_VALUE", 1.0)
    assert untimed(run_study(text, jobs=2)) == alone


def test_a_dask_cluster_gives_the_same_rows_and_writes_the_winner(run_study, tmp_path):
    pytest.importorskip("distributed", reason="needs the extra dask")
    from tests.batch.test_dask import start_cluster

    text = ONE + "methods: [fld, blda]\ndecimation: 24"
    with start_cluster(tmp_path, 1) as cluster:
        there = run_study(text, tmp_path, scheduler=cluster.stdout.readline().strip(), write_prm=True)
        cluster.communicate(timeout=60)
    assert untimed(there) == untimed(run_study(text))
    assert (tmp_path / "user1.prm").exists()


def test_a_channel_whose_gain_would_rule_a_method_is_named(run_study, simulated, tmp_path):
    for name in ("a1.dat", "a2.dat"):
        with read_dat(simulated / name) as run:
            write_dat(tmp_path / name, run.replace(signal=run.signal * ([[1]] * 7 + [[0.005]])))
    run_study(ONE + "methods: pcm\nchannels: [2, 8]", data=tmp_path)
    assert any("user1: Channel Cz swings far more than PO8" in text for text in run_study.warnings)


def test_a_study_gives_the_forecast_that_training_gives(run_study, simulated):
    study = run_study(ONE + "methods: fld\ndecimation: 24\nprotocol: leave-one-letter-out")
    runs = [simulated / "a1.dat", simulated / "a2.dat"]
    training = bcichain.train(runs, method="fld", features={"decimation": 24}, folds=100)
    (advice,) = study._results.advice
    assert advice.sequences == training.best_sequences
    np.testing.assert_allclose(
        advice.outlook.by_run, training.forecast.at(advice.sequences).by_run, atol=0.005
    )


def test_averages_as_tested_train_a_model_for_each_number_of_sequences(run_study, fits):
    study = run_study(ONE + "methods: fld\ndecimation: 24\naverage: sequences\ncombinations: true")
    assert len(fits) == 4
    (advice,) = study._results.advice
    assert advice.expected == pytest.approx(study.rows[advice.sequences - 1]["accuracy"], abs=1e-6)


def test_a_zero_phase_candidate_is_marked_and_never_recommended_over_a_live_one(run_study):
    study = run_study(
        ONE + "methods: [{method: toeplitz, zero-phase: [0.5, 15]}, {method: pcm, channels: Fz}]"
    )
    assert column(study, "offline_only", sequences=1) == ["yes", "no"]
    assert study._results.advice[0].candidate.method == "pcm"
    assert "toeplitz [offline only]" in study.summary()


def test_a_layout_relabels_the_targets(run_study, simulated, tmp_path):
    for name in ("a1", "a2"):
        with read_dat(simulated / f"{name}.dat") as run:
            codes = run.states["StimulusCode"].astype(int)
            states = dict(run.states) | {"StimulusCode": np.where(codes > 0, (codes + 5) % 12 + 1, 0)}
            write_dat(tmp_path / f"{name}.dat", run.replace(states=states))
    cells = np.arange(1, 37).reshape(6, 6)
    groups = dict(enumerate([*cells.T.tolist(), *cells.tolist()], 1))
    (tmp_path / "groups.txt").write_text("\n".join(f"{code}: {group}" for code, group in groups.items()))
    expected = untimed(run_study(ONE + "methods: fld"))
    for layout in ("Columns-First", "groups.txt", groups):
        assert untimed(run_study(f"{ONE}methods: fld\nlayout: {layout}", data=tmp_path)) == expected


def test_a_candidate_that_cannot_be_trained_costs_no_other_result(simulated, tmp_path):
    (tmp_path / "s.yaml").write_text(ONE + "methods: [blda, {method: fld, average: 500}]")
    arguments = ["study", str(tmp_path / "s.yaml"), "-o", str(tmp_path), "--data", str(simulated), "-j", "1"]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 1
    assert "user1, fld: Random averages of 500" in result.stderr
    assert "blda" in result.stdout
    assert {row["method"] for row in read_table(tmp_path / "results.csv")} == {"blda"}


def test_the_winners_spell_and_noise_gets_no_parameters(run_study, simulated, tmp_path):
    out = tmp_path / "out"
    run_study(
        "subjects: {user1: [a1.dat, a2.dat], nil: [noise1.dat, noise2.dat]}\nmethods: [pcm, toeplitz]",
        out,
        write_prm=True,
    )
    assert replay(simulated / "a3.dat", out / "user1.prm").text == "HEN"
    assert not (out / "nil.prm").exists()
    assert any("nil shows no usable response" in text for text in run_study.warnings)
    page = (out / "report.html").read_text(encoding="utf-8")
    order = ["Recommended", "No usable response for nil", "Weights of", "In its row", "Tukey", "Versions"]
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)
    chosen = {(r["subject"], r["method"]) for r in read_table(out / "folds.csv") if r["own_best"] == "yes"}
    assert sorted(subject for subject, _ in chosen) == ["nil", "user1"]
    assert {row["test"] for row in read_table(out / "tests.csv")} == {
        "ANOVA",
        "Tukey",
        "Friedman",
        "Mann-Whitney",
    }
    assert len(read_table(out / "choices.csv")) == 2 * 2 * 4


def test_subjects_may_share_runs_with_a_warning(run_study):
    study = run_study("subjects:\n  user1: [a1.dat, a2.dat]\n  twin: [a1.dat, a2.dat]\nmethods: fld")
    assert column(study, "auc", subject="twin") == column(study, "auc", subject="user1")
    (warning,) = [text for text in run_study.warnings if "shares" in text]
    assert "study.yaml:3: twin shares a1.dat with user1" in warning


def test_a_winner_never_replaces_an_input_and_an_old_one_is_pointed_out(run_study, simulated, tmp_path):
    (tmp_path / "user1.prm").write_text(own := "Filtering int AlignChannels= 0\n")
    text = ONE + "methods: toeplitz\nprm: user1.prm"
    run_study(text, tmp_path, write_prm=True)
    assert (tmp_path / "user1.prm").read_text() == own
    assert replay(simulated / "a3.dat", tmp_path / "user1-2.prm").text == "HEN"
    run_study(text, tmp_path)
    assert any("user1-2.prm: not from this study, and moved" in text for text in run_study.warnings)
    assert (tmp_path / "user1.prm").read_text() == own
    assert replay(simulated / "a3.dat", tmp_path / "earlier" / "user1-2.prm").text == "HEN"


def test_names_and_symbols_stay_text(run_study, tmp_path):
    for seed in (0, 1):
        run = simulate("=&Ж", symbols="=+-<Ж&", columns=3, sequences=6, amplitude=10, seed=seed)
        write_dat(tmp_path / f"{seed}.dat", run)
    name = "=1+1<b>$x$Ж"
    run_study(
        f"subjects: {{'{name}': [0.dat, 1.dat]}}\nmethods: gsvm", tmp_path, data=tmp_path, write_prm=True
    )
    assert read_table(tmp_path / "results.csv")[0]["subject"] == name
    assert f"\n'{name}," in (tmp_path / "results.csv").read_text(encoding="utf-8")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "=1+1&lt;b&gt;$x$Ж" in page
    assert name not in page
    assert replay(tmp_path / "1.dat", tmp_path / "=1+1_b_$x$Ж.prm").text == "=&Ж"


def test_every_method_can_be_named_and_described(simulated, tmp_path):
    from bcichain.studies.spelling.summary import candidate_settings

    (tmp_path / "s.yaml").write_text(f"{ONE}methods: {[name.upper() for name in METHODS]}")
    plan = read_plan(read_study_file(tmp_path / "s.yaml"), Request(data=simulated))
    assert [row[0] for row in candidate_settings(plan)] == list(METHODS)


def test_a_file_of_version_1_still_runs(data, simulated):
    with collect_warnings():
        study = bcichain.study(data / "study_v1.yaml", data=simulated, jobs=1)
    assert len(study.rows) == 2 * 2 * 3 * 4
    assert column(study, "accuracy", subject="user1", method="toeplitz", sequences=4) == [1, 1]


def test_the_guger_study_runs_as_it_is(shared):
    with collect_warnings():
        study = bcichain.study(shared / "studies" / "guger.yaml", jobs=1)
    assert (
        len({(row["subject"], row["method"], row["sequences"]) for row in study.rows})
        == len(study.rows)
        == 180
    )
    assert np.mean(column(study, "auc", method="toeplitz")) > 0.788  # P300Classifier's


def test_the_checkerboard_run_is_studied_by_its_group_states(shared, run_study):
    study = run_study(
        "subjects: {x: checkerboard.dat}\ngroup-states: Targ01:Targ19\nprotocol: leave-one-letter-out\n"
        "methods: toeplitz",
        data=shared / "recordings" / "checkerboard",
    )
    assert study.rows[-1]["letters"] == 6
    assert study.rows[-1]["auc"] > 0.7


@pytest.mark.parametrize(
    ("name", "candidates"),
    [
        ("krusienski2006", 5),
        ("aloise2012", 35),
        ("cabestaing2007", 4),
        ("cabestaing2007_guger", 2),
        ("guger", 4),
        ("manyakov2011", 5),
    ],
)
def test_the_examples_can_be_read(shared, name, candidates):
    plan = read_plan(read_study_file(EXAMPLES / f"{name}.yaml"), Request(data=shared / "recordings"))
    assert len(plan.candidates) == candidates
