"""The decoder in replay: when it stops, and what it may see."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain import BcichainWarning, replay
from bcichain.cli.main import main
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import play
from tests.decoding.runs import RATE, changed, free, letter_starts, posteriors, sequences, simulated

FLASH, SEQUENCE = 12, 144  # samples


def test_it_selects_as_soon_as_the_risk_is_below_the_target(decoder):
    result = replay(simulated("HELLO"), decoder)
    assert result.text == "HELLO"
    assert np.mean(sequences(result)) < 4
    for steps in posteriors(result):
        assert max(steps[-1]) > 0.95
        assert sum(steps[-1]) == pytest.approx(1)
    careful = replay(simulated("HELLO"), decoder, overrides="DecoderTargetError=1e-6")
    assert sum(sequences(careful)) > sum(sequences(result))


@pytest.mark.parametrize(("most", "used"), [(3, 3), (15, 8)])
def test_it_selects_by_the_most_sequences_or_where_the_flashes_end(decoder, most, used):
    result = replay(
        simulated("HI"), decoder, overrides={"DecoderTargetError": 0, "DecoderMostSequences": most}
    )
    assert (result.text, sequences(result)) == ("HI", [used] * 2)
    # Flashes of 6 blocks, a block between sequences, and 2.5 s between letters.
    assert result.seconds_a_letter == pytest.approx((used * 72 + used - 1) / 32 + 2.5)


def test_the_stated_risk_comes_true(tmp_path):
    bcichain.build_decoder(simulated("QUICK FOX", 0, 9), tmp_path / "weak.prm", target_error=0.4)
    run = simulated("ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789 " * 2, 2, 9, 3)
    result = replay(free(run), tmp_path / "weak.prm")
    stated = sum(1 - max(steps[-1]) for steps in posteriors(result))
    errors = sum(a != b for a, b in zip(result.text, run.parameters["TextToSpell"].value, strict=True))
    assert stated > 10
    assert abs(errors - stated) < 2.5 * np.sqrt(stated)


def test_nothing_after_a_stop_counts(decoder):
    run = free(simulated("HELLO"))
    result = replay(run, decoder)
    signal, codes, starts = run.signal.copy(), np.array(run.states["StimulusCode"]), letter_starts(run)
    for start, used, following in zip(starts, sequences(result), [*starts[1:], run.n_samples], strict=True):
        stop = start + used * SEQUENCE
        signal[:, stop - FLASH + round(0.63 * RATE) : following - RATE] = 1e4
        codes[stop:following] = np.where(codes[stop:following], 13 - codes[stop:following], 0)
    assert posteriors(replay(changed(run, signal, {"StimulusCode": codes}), decoder)) == posteriors(result)


def test_the_labels_of_a_free_run_are_never_seen(decoder):
    run = simulated("HELLO", amplitude=6)
    unlabelled = posteriors(replay(free(run), decoder))
    assert posteriors(replay(changed(run, InterpretMode=1), decoder)) == unlabelled
    assert (
        posteriors(replay(changed(run, InterpretMode=1), decoder, overrides="InterpretMode=2")) == unlabelled
    )
    copied = posteriors(replay(run, decoder))
    assert copied[0] == unlabelled[0]
    assert copied[1:] != unlabelled[1:]


def test_results_do_not_depend_on_how_the_stream_is_split(decoder, monkeypatch):
    run = simulated("HI")
    whole, found = replay(run, decoder), []
    for blocks in (1, 7, 10_000):
        monkeypatch.setattr("bcichain.playback.streaming._INPUT_VALUES", 16 * blocks)
        assert posteriors(replay(run, decoder)) == posteriors(whole)
        settings = resolve_settings(run, RunOptions.read(decoder))
        steered = play(run, settings.parameters, settings.chain, blocks_at_once=blocks)
        found.append([steered.blocks.tolist(), steered.codes.tolist(), steered.scores.tolist()])
    assert found[0] == found[1] == found[2]
    assert sum(found[0][2]) >= 4


def test_a_decoder_works_at_another_sampling_rate_and_with_offsets(decoder):
    run = simulated("HI", rate=250)
    assert replay(changed(run, run.signal + 3e4), decoder).text == "HI"


def test_a_language_saves_sequences_and_the_report_shows_what_it_added(tmp_path):
    (tmp_path / "own.txt").write_text("hello world, " * 20, encoding="utf-8")
    bcichain.write_dat(run := tmp_path / "run.dat", simulated("HELLO WORLD", amplitude=9))
    found = []
    for corpus in (None, tmp_path / "own.txt"):
        bcichain.build_decoder(simulated("QUICK FOX", 0, 9), tmp_path / "d.prm", corpus=corpus)
        words = [
            "replay",
            run,
            "--prm",
            tmp_path / "d.prm",
            "--json",
            *["--report", tmp_path / "r.html"] * bool(corpus),
        ]
        [record] = json.loads(CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False).stdout)
        assert [trial["target"] for trial in record["trials"]] == record["targets"]
        found.append(sum(trial["sequences"] for trial in record["trials"]))
    assert record["text"] == "HELLO WORLD"
    assert found[1] < 0.7 * found[0]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Bits from the prior" in page
    assert "+4." in page


def test_a_run_that_was_stopped_in_a_letter_selects_nothing_for_it(decoder):
    run = simulated("HI")
    stop = letter_starts(run)[1] + 100
    states = {name: run.states[name][:stop] for name in run.states}
    with pytest.warns(BcichainWarning, match="stopped during letter 2"):
        assert replay(changed(run, run.signal[:, :stop], states), decoder).text == "H"


def test_a_written_replay_holds_the_selections(decoder, tmp_path):
    first = replay(simulated("HI"), decoder, output=tmp_path / "again.dat")
    second = replay(tmp_path / "again.dat")
    assert (second.text, second.recorded_text, sequences(second)) == ("HI", "HI", sequences(first))


def test_it_stops_early_on_a_checkerboard(shared, tmp_path):
    run, layout = shared / "recordings/checkerboard/checkerboard.dat", {"group_states": "Targ01:Targ19"}
    with pytest.warns(BcichainWarning, match="serves for replay only"):
        assert bcichain.build_decoder(run, tmp_path / "d.prm", **layout).held_out.correct >= 4
    checked = bcichain.check(tmp_path / "d.prm", like=run, **layout)
    assert any("serves for replay only" in warning for warning in checked.warnings)
    result = replay(run, tmp_path / "d.prm", **layout)
    assert result.correct >= 5
    assert np.mean(sequences(result)) < 4
    with pytest.warns(BcichainWarning, match="--group-states"):
        assert replay(run, tmp_path / "d.prm").targets == []


def test_a_resumed_archive_keeps_the_reasoning(decoder, tmp_path):
    bcichain.write_dat(tmp_path / "run.dat", simulated("HI"))
    first, again = (next(iter(bcichain.replay_archive(tmp_path, decoder, jobs=1))) for _ in range(2))
    assert again.resumed
    assert (again.decisions, again.pace()) == (first.decisions, first.pace())


def test_it_follows_menus_and_commands(decoder, tmp_path):
    capitals = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ123456", "<END>", "<BS>", "<GOTO%202>", "%20"]
    menus = (" ".join(f"x {entry}" for entry in entries) for entries in (capitals, map(str.lower, capitals)))
    line = "Application matrix TargetDefinitions= 2 1 " + " ".join(
        f"{{ matrix 36 2 {menu} }}" for menu in menus
    )
    (tmp_path / "menus.prm").write_text(line, encoding="ascii")
    with pytest.warns(BcichainWarning, match="selects END, so letter 7"):
        result = replay(free(simulated("H9O8I7A", amplitude=25)), decoder, tmp_path / "menus.prm")
    assert result.text == "Hi"


def test_a_setting_that_the_decoder_overrules_draws_a_warning(decoder):
    with pytest.warns(BcichainWarning, match="changes no result.*Set DecoderMostSequences"):
        limited = replay(simulated("HI"), decoder, overrides="EpochsToAverage=1")
    assert sequences(limited) == sequences(replay(simulated("HI"), decoder))


def test_a_response_far_above_the_noise_is_not_taken_for_an_artefact(data, tmp_path):
    run = data / "faults/split-run-part/runS001R01.dat"
    bcichain.build_decoder(run, tmp_path / "d.prm")
    result = replay(run, tmp_path / "d.prm")
    assert (result.text, sequences(result)) == ("SPLIT", [1] * 5)
