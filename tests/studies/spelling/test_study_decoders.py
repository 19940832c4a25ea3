"""A study's decoders give what `bcichain decoder` and a replay give, and never see the test labels."""

import csv
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError
from bcichain.errors import collect_warnings
from bcichain.selector.selection import Spelling
from bcichain.studies.spelling import decoding
from bcichain.studies.spelling.contest import Contest
from bcichain.studies.spelling.scoring import tally
from bcichain.studies.spelling.statistics import wilcoxon
from bcichain.training.data.loading import load_epochs

CHANNELS = ["Cz", "Pz"]
QUICK = "methods: fld\ndecimation: 24\ninner-folds: 2\nchannels: [Cz, Pz]\n"
ONE = "subjects: {b: [b1.dat, b2.dat]}\n" + QUICK
TWO = "subjects: {a: [a1.dat, a2.dat], b: [b1.dat, b2.dat]}\n" + QUICK


def row(result, decoder, subject="b"):
    (found,) = (r for r in result.decoder_rows if (r["subject"], r["decoder"]) == (subject, decoder))
    return found


def write_run(path, text, **options):
    options = {"sequences": 4, "amplitude": 12.0, "sampling_rate": 128, "block_size": 4, "seed": 9} | options
    bcichain.write_dat(path, bcichain.simulate(text, **options))
    return path


def test_the_figures_are_those_of_the_written_decoder_in_a_replay(run_study, simulated, tmp_path):
    (corpus := tmp_path / "own.txt").write_text("the fox and the hen " * 9)
    result = run_study(
        f"subjects: {{a: [a1.dat, a2.dat], b: [b1.dat, [b2.dat, a3.dat]]}}\n{QUICK}"
        "decoders:\n  plain: {adapt: no, target-error: 1%, most-sequences: 3}\n"
        "  own: {corpus: {a: none, b: own.txt}}\n  new: {calibrate: no, pool: yes}\n"
    )
    calibration, tests = simulated / "b1.dat", [simulated / "b2.dat", simulated / "a3.dat"]
    for name, runs, options in (
        ("plain", [calibration], {"adapt": False, "target_error": 0.01, "most_sequences": 3}),
        ("own", [calibration], {"corpus": corpus}),
        ("new", [], {"pool": simulated / "a1.dat", "like": calibration}),
    ):
        with collect_warnings():
            bcichain.build_decoder(runs, prm := tmp_path / f"{name}.prm", channels=CHANNELS, **options)
            replays = bcichain.replay_session(tests, prm, overrides={"InterpretMode": 1, "TextToSpell": ""})
        live = Spelling(tuple(decision for replay in replays for decision in replay.decisions))
        found = row(result, name)
        assert found["letters"] == live.judged == 6
        assert [found[key] for key in list(found)[4:]] == pytest.approx(
            [
                live.accuracy,
                np.mean([decision.sequences for decision in live.decisions]),
                live.seconds_a_letter,
                live.net_letters_a_minute,
            ],
            abs=1e-6,
        )


def test_other_test_labels_change_nothing_but_what_counts_as_right(run_study):
    true, false = (
        run_study(TWO.replace("b2.dat", f"{{file: b2.dat, text: {text}}}") + "decoders: {d: {pool: yes}}")
        for text in ("FOX", "BIG")
    )
    for name in ("fixed sequences", "d"):
        assert row(true, name)["accuracy"] > 0.5
        assert row(false, name)["accuracy"] == row(false, name)["net_letters_per_minute"] == 0
        assert row(true, name)["seconds_per_letter"] == row(false, name)["seconds_per_letter"]
        assert row(true, name, "a") == row(false, name, "a")


def test_fixed_sequences_are_a_row_of_the_results_in_every_file_and_test(run_study, tmp_path):
    result = run_study(TWO + "decoders:\n  <d>: {target-error: [1%, 0.2]}", out := tmp_path / "out")
    fixed, labels = row(result, "fixed sequences"), ["<d> (target-error 1%)", "<d> (target-error 0.2)"]
    (same,) = (
        r for r in result.rows if (r["subject"], r["sequences"]) == ("b", fixed["sequences_per_letter"])
    )
    assert all(fixed[key] == same[key] for key in ("letters", "accuracy", "seconds_per_letter"))
    assert row(result, labels[0])["sequences_per_letter"] > row(result, labels[1])["sequences_per_letter"]

    def sheet(name):
        return list(csv.DictReader((out / name).read_text(encoding="utf-8-sig").splitlines()))

    rates = [float(r["net_letters_per_minute"]) for r in sheet("decoders.csv")]
    assert rates == [r["net_letters_per_minute"] for r in result.decoder_rows]
    tests, gains = sheet("tests.csv"), np.reshape(rates, (2, 3)).mean(axis=0)
    assert [(t["test"], t["first"], t["second"]) for t in tests] == [
        ("Wilcoxon", label, "fixed sequences") for label in labels
    ]
    assert [float(t["difference"]) for t in tests] == pytest.approx(gains[1:] - gains[0], abs=1e-5)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;d&gt; (target-error 1%)" in page
    assert all(f"{rate:.2f}" in text for rate in rates for text in (page, result.summary()))
    assert all(
        "The gain may be chance" in text or "No decoder beat" in text for text in (page, result.summary())
    )
    assert any("too few for reliable tests" in note for note in run_study.warnings)


def test_a_letter_with_fewer_sequences_than_the_fixed_number_counts_with_all_that_it_has(simulated):
    epochs = load_epochs(simulated / "a1.dat")
    epochs = epochs.take((epochs.letters > 0) | (epochs.sequences < 2))
    letters, right, sequences, _ = tally(epochs, 1.0 * epochs.labels[None], 5).spelled
    assert letters.tolist() == right.tolist() == [3] * 5
    assert sequences.tolist() == [3, 6, 8, 10, 10]


def test_each_letter_is_timed_at_the_pace_of_its_own_run(run_study, simulated, tmp_path):
    with bcichain.read_dat(simulated / "b2.dat") as run:
        ends = np.flatnonzero(np.diff(run.states["PhaseInSequence"].astype(int)) < 0)
        times = 1 + 64 * np.isin(np.arange(run.n_samples) // 4, ends // 4)
        index = np.repeat(np.arange(run.n_samples), times)
        states = {name: run.states[name][index] for name in run.states}
        slow = bcichain.Recording(run.signal[:, index], 128, states=states, parameters=run.parameters)
    bcichain.write_dat(tmp_path / "slow.dat", slow)
    rest = QUICK + "decoders: {d: {most-sequences: 1}}"
    usual, slower, both = (
        row(run_study(f"subjects: {{b: [b1.dat, [{runs}]]}}\n{rest}"), "d")["seconds_per_letter"]
        for runs in ("a3.dat", f"'{tmp_path / 'slow.dat'}'", f"a3.dat, '{tmp_path / 'slow.dat'}'")
    )
    assert slower == pytest.approx(usual + 2)
    assert both == pytest.approx(usual + 1)


def test_the_paired_test_is_exact_and_allows_for_the_number_of_decoders():
    fixed = np.array([1.0, 9, 3, 7, 5, 2, 4])
    gains = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0])
    assert wilcoxon(fixed + gains, fixed, "d", "f", 3).p == pytest.approx(3 * 2 / 2**6)
    assert wilcoxon(fixed, fixed, "d", "f", 3).p == 1


@pytest.mark.parametrize(
    ("right", "verdict"),
    [
        (
            [9] * 6,
            "is d: 4.80 net letters a minute, against 3.60 with fixed sequences. The gain is significant.",
        ),
        ([10] * 4 + [7] * 2, "The gain may be chance."),
        ([8] * 6, "No decoder beat fixed sequences, which gave 3.60"),
    ],
)
def test_the_verdict_agrees_with_the_means_and_the_test(right, verdict):
    results = SimpleNamespace(
        subjects=[SimpleNamespace(name=name) for name in "abcdef"],
        plan=SimpleNamespace(tests=("anova",), protocols=("first-session",)),
        fixed=lambda *_: np.array([10, 8, 30, 100]),
    )
    sums = {(name, "d"): np.array([10, own, 30, 100]) for name, own in zip("abcdef", right, strict=True)}
    assert verdict in Contest(results, "first-session", sums).verdict()


def test_resuming_notices_a_changed_corpus_and_a_changed_pool(run_study, simulated, tmp_path):
    (texts := tmp_path / "texts").mkdir()
    (texts / "one.txt").write_text("fox " * 30)
    shutil.copy(simulated / "a1.dat", donor := tmp_path / "donor.dat")
    text = TWO.replace("a1.dat", f"'{donor}'") + "decoders: {own: {corpus: texts}, pooled: {pool: yes}}"
    first, again = run_study(text, resume=True), run_study(text, resume=True)
    assert (first.resumed, again.resumed) == (0, 6)
    assert again.decoder_rows == first.decoder_rows
    (texts / "two.txt").write_text("quiz jazz " * 3000)
    changed = run_study(text, resume=True)
    assert changed.resumed == 4
    assert row(changed, "own") != row(first, "own")
    shutil.copy(simulated / "a3.dat", donor)
    assert run_study(text, resume=True).resumed == 2


def test_resuming_notices_a_file_that_a_language_plug_in_reads(run_study, tmp_path):
    (liked := tmp_path / "liked.txt").write_text("fox")
    (plugin := tmp_path / "liking.py").write_text(
        "from pathlib import Path\nfrom bcichain.decoding.language import LanguageModel\n"
        "class Liking(LanguageModel):\n    def weights(self, text, options):\n"
        f"        return [1 + 99 * (each in Path({str(liked)!r}).read_text()) for each in options]\n",
        encoding="utf-8",
    )
    text, options = ONE + "decoders: {d: {language: Liking}}", {"resume": True, "plugin_files": plugin}
    first = run_study(text, **options)
    liked.write_text("big")
    assert row(run_study(text, **options), "d") != row(first, "d")


def test_a_decoder_that_fails_for_one_subject_costs_no_other_result(run_study, monkeypatch):
    def spell(knowledge, epochs, rules, language, real=decoding.spell):
        if rules.adapts and epochs.text == "FOX":
            raise BcichainError("It broke.")
        return real(knowledge, epochs, rules, language)

    monkeypatch.setattr(decoding, "spell", spell)
    result = run_study(TWO + "decoders:\n  frail:\n  sound: {adapt: no}")
    assert result.failures == ["b, frail: It broke."]
    assert row(result, "frail", "a")["letters"] == 3
    means = result.summary().rpartition("Means of")[2]
    assert "sound" in means
    assert "frail" not in means


def test_every_protocol_tests_decoders_on_the_letters_of_its_folds(run_study):
    result = run_study(ONE + "protocol: [first-session, leave-one-letter-out]\ndecoders: {d: {}}")
    assert [r["letters"] for r in result.decoder_rows] == [3, 3, 6, 6]
    assert any("study.yaml:6: leave-one-letter-out gives a decoder" in note for note in run_study.warnings)


def test_a_header_with_another_pace_than_the_flashes_gets_a_warning(run_study):
    run_study(ONE + "set: {StimulusDuration: 20}\ndecoders: {d: {}}")
    assert any("b2.dat: a sequence took" in note for note in run_study.warnings)


def test_a_pool_may_have_another_rate_and_lack_channels(run_study, tmp_path):
    runs = [
        write_run(tmp_path / f"{text}.dat", text, sampling_rate=64, seed=len(text)) for text in ("AB", "C")
    ]
    result = run_study(
        f"subjects:\n  b: {{sessions: [b1.dat, b2.dat], channels: [Cz, Pz]}}\n"
        f"  c: {{sessions: ['{runs[0]}', '{runs[1]}'], channels: [Oz, Pz]}}\n"
        "methods: fld\nrate: 8\ninner-folds: 2\ndecoders: {d: {pool: yes, calibrate: no}}"
    )
    assert not result.failures
    assert row(result, "d")["accuracy"] > 0.5


@pytest.mark.parametrize(
    ("rest", "line", "message"),
    [
        ("decoders: [d]", 3, "entries like english"),
        ("decoders:\n  fixed sequences:", 4, "is taken"),
        ("decoders:\n  d:\n    langauge: es", 5, "Did you mean language"),
        ("decoders:\n  d:\n    target-error: 5", 5, "such as 5% or 0.05"),
        ("decoders:\n  d:\n    most-sequences: 0", 5, "from 1 to 100"),
        ("decoders:\n  d:\n    pool: others/", 5, "true or false"),
        ("decoders:\n  d:\n    pool: yes", 5, "there are none"),
        ("decoders:\n  d:\n    channels: [T7]", 5, 'no channel "T7"'),
        ("decoders:\n  d:\n    corpus: lost.txt", 5, 'no file "lost.txt"'),
        ("decoders:\n  d:\n    corpus: empty.txt", 5, "holds no words. Give corpus"),
        ("decoders:\n  d:\n    corpus:\n      c: empty.txt", 6, 'The subject is "c"'),
        ("  a: [a1.dat, a2.dat]\ndecoders:\n  d:\n    corpus: {a: none}", 6, "lacks the subject b"),
        ("  a: [a1.dat, b2.dat]\ndecoders:\n  d:\n    pool: yes", 6, "give away its labels"),
        ("  a: [a1.dat, 'COPY']\ndecoders:\n  d:\n    pool: yes", 6, "give away its labels"),
        (
            "  a: {sessions: [a1.dat, a2.dat], set: {ChannelNames: [A, B, C, D, E, F, G, H]}}\n"
            "decoders:\n  d:\n    pool: yes",
            6,
            "shares no channel",
        ),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_mistake_names_its_line(run_study, simulated, tmp_path, rest, line, message):
    (tmp_path / "empty.txt").touch()
    rest = rest.replace("COPY", str(shutil.copy(simulated / "b2.dat", tmp_path)))
    with pytest.raises(BcichainError, match=rf"study\.yaml:{line}: .*{message}"):
        run_study(f"subjects:\n  b: [b1.dat, b2.dat]\n{rest}")


def test_an_unknown_language_names_its_line(run_study):
    pytest.importorskip("wordfreq")
    with pytest.raises(BcichainError, match=r"study\.yaml:8: There is no word list"):
        run_study(ONE + "decoders:\n  d:\n    language: klingon")
