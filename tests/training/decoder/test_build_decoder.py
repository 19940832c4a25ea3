"""`bcichain decoder`: what it writes, pools of other users, and its errors."""

import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain import BcichainWarning, build_decoder, replay
from bcichain.cli.main import main
from bcichain.decoding.file import LearntFiles
from tests.decoding.runs import changed, free, sequences, simulated

CALIBRATION = simulated("FOX", 0)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Other users at other rates: one with its channels turned round, and one that lacks some."""
    folder = tmp_path_factory.mktemp("lab")
    first, second = simulated("POOLED", 11, rate=250), simulated("OTHERS", 12, rate=96)
    names = [name.upper() for name in first.channel_names]
    bcichain.write_dat(folder / "pool/a/first.dat", changed(first, first.signal[::-1], channels=names[::-1]))
    bcichain.write_dat(folder / "pool/second.dat", changed(second, second.signal[1:], channels=names[1:]))
    bcichain.write_dat(folder / "strange/run.dat", changed(CALIBRATION, channels=list("ABCDEFGH")))
    bcichain.write_dat(folder / "free/run.dat", free(CALIBRATION))
    bcichain.write_dat(folder / "user.dat", CALIBRATION)
    (folder / "empty.txt").write_text(" \n", encoding="utf-8")
    return folder


def test_a_pool_is_matched_by_name_across_rates_and_spells_from_the_first_letter(lab, tmp_path):
    run, found = free(simulated("HELLO")), []
    for pool in (lab / "pool", None):
        build_decoder(like=run, output=tmp_path / "d.prm", pool=pool)
        found.append(replay(run, tmp_path / "d.prm", overrides="DecoderAdapts=0"))
    assert found[0].text == "HELLO"
    assert sum(sequences(found[0])) < 0.7 * sum(sequences(found[1]))


def test_the_signal_of_the_like_run_is_not_learnt_from(lab):
    pool = [lab / "pool/second.dat", lab / "user.dat"]
    built = build_decoder(like=lab / "user.dat", pool=pool)
    assert built.facts["Pool"] == "1 run, without Fz"
    assert built.model.to_bytes() == build_decoder(like=simulated("HI"), pool=pool[0]).model.to_bytes()


def test_a_pool_takes_other_formats_and_each_run_once(lab, tmp_path):
    for name in ("other.edf", "other.vhdr"):
        bcichain.export(CALIBRATION, tmp_path / name)
    assert build_decoder(like=lab / "user.dat", pool=tmp_path).facts["Pool"] == "1 run"


def test_a_split_run_is_one_run_of_a_pool_and_none_of_its_own_pool(data):
    folder = data / "faults/split-run-part"
    with bcichain.read_dat(folder / "runS001R01.dat") as run:
        like = changed(run, channels=["1", "2"])
    with pytest.warns(BcichainWarning, match="matched by number"):
        assert build_decoder(like=like, pool=folder).facts["Pool"] == "1 run"
    with pytest.raises(bcichain.BcichainError, match="holds no run of another user"):
        build_decoder(folder / "runS001R01.dat", pool=folder)


def test_a_copy_of_a_calibration_run_is_left_out_of_the_pool(lab, tmp_path):
    (tmp_path / "copy.dat").write_bytes((lab / "user.dat").read_bytes())
    with pytest.warns(BcichainWarning, match="copy.dat: holds the same signal as"):
        assert build_decoder(lab / "user.dat", pool=[lab / "pool/a", tmp_path]).facts["Pool"] == "1 run"


def test_a_run_without_labels_is_left_out_of_the_pool_with_a_warning(lab):
    with pytest.warns(BcichainWarning, match="leaves out 1 run"):
        assert build_decoder(like=CALIBRATION, pool=[lab / "pool/a", lab / "free"]).facts["Pool"] == "1 run"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("user.dat --language klingon", 'no word list for the language "klingon"'),
        ("user.dat --corpus empty.txt", "empty.txt: holds no words"),
        ("--like user.dat --pool strange", "strange: the pool shares no channel with this user. It has A, B"),
        ("--like user.dat --pool free", "A pool needs copy runs"),
        ("--like user.dat --pool user.dat", "holds no run of another user"),
        ("--like user.dat --pool nowhere", "nowhere: does not exist"),
        ("--pool pool", "--like"),
        ("user.dat --target-error 5", "The target error is 500%"),
        ("user.dat --most-sequences 0", "Give 1 to 100"),
        ("user.dat --pause -1", "Give 0 or more seconds"),
        ("user.dat --channels T7", 'no channel "T7"'),
        ("free/run.dat", "--text"),
        ("user.dat -o user.dat", "is a recording"),
    ],
)
def test_bad_input_gets_a_clear_error_and_writes_nothing(lab, monkeypatch, arguments, words):
    if "klingon" in arguments:
        pytest.importorskip("wordfreq")
    monkeypatch.chdir(lab)
    result = CliRunner().invoke(main, ["decoder", "-o", "d.prm", *arguments.split()], catch_exceptions=False)
    assert result.exit_code
    assert words in result.stderr
    assert list(lab.glob("d.*")) == []


def test_what_it_writes_passes_the_check_and_a_changed_pace_does_not(tmp_path):
    build_decoder(CALIBRATION, tmp_path / "d.prm", pause=3, overrides={"ISIMaxDuration": 6})
    written = bcichain.read_prm(tmp_path / "d.prm")
    names = ("EpochLength", "PreSequenceDuration", "PostSequenceDuration", "ISIMaxDuration", "DecoderPause")
    assert [written[name].value for name in names] == ["8", "0", "3", "6", "3s"]
    checked = bcichain.check(tmp_path / "d.prm", like=CALIBRATION)
    assert (checked.errors, checked.warnings) == ((), ())
    [error] = bcichain.check(tmp_path / "d.prm", like=CALIBRATION, overrides="PostSequenceDuration=2").errors
    assert "the decoder needs 3 blocks or more" in error


def test_a_header_without_a_pace_gets_the_one_that_the_run_shows():
    run = changed(CALIBRATION)
    for name in ("StimulusDuration", "ISIMinDuration", "ISIMaxDuration"):
        del run.parameters[name]
    written = build_decoder(like=run).parameters
    assert [written[name].value for name in ("StimulusDuration", "ISIMinDuration", "EpochLength")] == [
        "2",
        "4",
        "6",
    ]


def test_of_many_channels_those_with_the_response_are_kept():
    noise = np.random.default_rng(0).normal(0, 10, (16, CALIBRATION.n_samples))
    names = [f"E{number}" for number in range(24)]
    built = build_decoder(changed(CALIBRATION, np.vstack([noise, CALIBRATION.signal]), channels=names))
    assert len(built.model.channels) == 16
    assert {"E18", "E19", "E20"} <= {*built.model.channels}


def test_a_calibration_without_a_response_draws_a_warning():
    with pytest.warns(BcichainWarning, match="calibration letters come out right"):
        build_decoder(simulated("NONE", amplitude=0, sequences=3))


def test_running_a_decoder_needs_numpy_alone(lab, tmp_path):
    (tmp_path / "own.txt").write_text("a fox", encoding="utf-8")
    build_decoder(CALIBRATION, tmp_path / "d.prm", corpus=tmp_path / "own.txt")
    code = (
        "import sys, bcichain; print(bcichain.replay(*sys.argv[1:]).text, "
        "{'scipy', 'sklearn', 'wordfreq', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, lab / "user.dat", tmp_path / "d.prm"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "FOX set()\n"


def test_a_model_that_has_learnt_live_is_replaced_only_by_force(tmp_path):
    prm, model = tmp_path / "d.prm", tmp_path / "d.model.npz"
    knowledge = build_decoder(CALIBRATION, prm).model.knowledge
    LearntFiles(model, bcichain.read_prm(prm)["ModelChecksum"].value, knowledge).write(knowledge)
    before = model.read_bytes()
    build_decoder(CALIBRATION, prm, target_error=0.01)  # the same model
    with pytest.raises(bcichain.BcichainError, match="has learnt from 1 live run"):
        build_decoder(like=CALIBRATION, output=prm)
    assert model.read_bytes() == before
    build_decoder(like=CALIBRATION, output=prm, force=True)
    assert model.read_bytes() != before


def test_a_model_file_is_named_as_one_and_missed_where_it_belongs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    build_decoder(like=CALIBRATION, output="d.prm")
    assert "d.model.npz: is a model file" in CliRunner().invoke(main, ["info", "d.model.npz"]).stderr
    build_decoder(CALIBRATION, "anna/d.prm")
    (tmp_path / "anna/d.model.npz").unlink()
    with pytest.raises(bcichain.BcichainError, match=r"The model file is not at .*anna.d\.model\.npz"):
        replay(CALIBRATION, "anna/d.prm")


def test_an_alignment_that_it_was_calibrated_behind_is_written():
    offsets = [0.1 * place for place in range(8)]
    built = build_decoder(CALIBRATION, overrides={"AlignChannels": 1, "SourceChTimeOffset": offsets})
    assert built.parameters["AlignChannels"].integer() == 1
    assert built.parameters["SourceChTimeOffset"].numbers().ravel() == pytest.approx(offsets)


def test_a_setting_that_nothing_reads_is_reported_once():
    with pytest.warns(BcichainWarning, match="nothing reads Nope") as caught:
        build_decoder(CALIBRATION, overrides="Nope=1")
    assert len(caught) == 1


def test_a_decoder_that_cannot_run_live_does_not_end_with_the_advice_to_run_it(lab, tmp_path):
    groups = [[t + 1 for t in range(36) if code in (t // 6, 6 + t % 6)] for code in range(12)]
    groups[0].append(36)
    layout = tmp_path / "groups.txt"
    layout.write_text(
        "".join(f"{code}: {' '.join(map(str, g))}\n" for code, g in enumerate(groups, 1)), "ascii"
    )
    command = ["decoder", "--like", str(lab / "user.dat"), "-o", str(tmp_path / "d.prm")]
    assert CliRunner().invoke(main, command).stdout.endswith("load the .prm file last.\n")
    assert CliRunner().invoke(main, [*command, "--layout", str(layout)]).stdout.endswith("replay only.\n")
