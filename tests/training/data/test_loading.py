"""Epochs from recordings. All but the last tests use simulated runs."""

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning, Parameter, Recording
from bcichain.filters.registry import make_chain
from bcichain.playback.streaming import play
from bcichain.training.data.loading import load_epochs


@pytest.fixture(scope="module")
def run():
    return bcichain.simulate("A 9", sequences=4)


def free(run):
    return run.replace(
        states={"StimulusType": 0 * run.states["StimulusType"]},
        parameters={"InterpretMode": 1, "TextToSpell": ""},
    )


def rebuilt(run, *, samples=None, without=(), states=None, parameters=()):
    kept = {name: run.states[name][:samples] for name in run.states if name not in without}
    header = [p for p in run.parameters.stored() if p.name not in without]
    layered = bcichain.Parameters(header).layered(parameters)
    return Recording(run.signal[:, :samples], states=kept | (states or {}), parameters=layered)


@pytest.mark.parametrize("overrides", [{}, {"AlignChannels": 1}, {"OnsetExpression": "StimulusBegin==0"}])
def test_epochs_are_the_ones_that_p3temporalfilter_reports(run, overrides):
    single = run.parameters.layered(overrides, {"SingleEpochMode": 1, "EpochsToAverage": 1})
    reports = play(run, single, make_chain("AlignmentFilter,P3TemporalFilter"))
    epochs = load_epochs(run, overrides=overrides)
    np.testing.assert_array_equal(epochs.data, reports.values)
    np.testing.assert_array_equal(epochs.codes, reports.codes)
    np.testing.assert_array_equal(epochs.labels, reports.types)


def test_letters_and_pace_come_from_the_states(run):
    epochs = load_epochs(run)
    assert epochs.text == "A_9"
    assert (epochs.runs[0].sequence_seconds, epochs.runs[0].pause_seconds) == (12 * 0.1875, 2.5)


def test_runs_may_differ_in_their_sequences_and_channel_order(run):
    other = bcichain.simulate("XY", sequences=7, seed=1)
    swapped = other.replace(signal=other.signal[::-1], channel_names=other.channel_names[::-1])
    epochs = load_epochs([run, swapped])
    assert epochs.text == "A_9XY"
    assert [epochs.of_letters([letter]).sequences.max() + 1 for letter in epochs.letter_ids] == [
        4,
        4,
        4,
        7,
        7,
    ]
    np.testing.assert_allclose(epochs.of_runs([1]).data, load_epochs(other).data, rtol=1e-6)


def test_another_rate_or_montage_is_named(run):
    with pytest.raises(BcichainError, match=r"recorded at 512 Hz, but .* at 256 Hz"):
        load_epochs([run, bcichain.simulate("A", sequences=2, sampling_rate=512)])
    other = bcichain.simulate("A", sequences=2, seed=1)
    other = other.replace(channel_names=["T7", *other.channel_names[1:]])
    with pytest.raises(BcichainError, match=r"another montage.*--channels Cz,P3,"):
        load_epochs([run, other])
    assert load_epochs([run, other], channels=["pz", 2]).channels == ("Pz", "Cz")
    with pytest.raises(BcichainError, match="--set AlignChannels="):
        load_epochs([run, other.replace(parameters={"AlignChannels": 1})], channels=["Cz"])


def test_a_run_given_twice_is_pointed_out(run):
    with pytest.warns(BcichainWarning, match="same signal"):
        load_epochs([run, run])


@pytest.mark.parametrize(
    "how", [{"text": "A 9"}, {"text": "A_9"}, {"text": ["A 9"]}, {"overrides": "TextToSpell=A 9"}]
)
def test_a_free_run_is_labelled_by_the_text_given(run, how):
    np.testing.assert_array_equal(load_epochs(free(run), **how).labels, load_epochs(run).labels)


def test_the_text_in_a_parameter_file_does_not_relabel_a_copy_spelling_run(run, tmp_path):
    bcichain.write_prm(tmp_path / "saved.prm", {"TextToSpell": "THE"})
    assert load_epochs(run, parameters=tmp_path / "saved.prm").text == "A_9"


def test_one_text_runs_on_through_all_runs_and_an_empty_one_keeps_the_labels(run):
    other = bcichain.simulate("XY", sequences=2, seed=1)
    assert load_epochs([free(run), free(other)], text="A 9XY").text == "A_9XY"
    assert load_epochs([run, free(other)], text=["", "XY"]).text == "A_9XY"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "--text: .* 3 in all"),
        ("A9", "covers only 2"),
        ("A 9Z", '"Z" left over'),
        ("? 9", 'spells "[?]"'),
    ],
)
def test_a_text_that_does_not_fit_is_refused(run, text, message):
    with pytest.raises(BcichainError, match=message):
        load_epochs(free(run), text=text)


def test_a_text_that_contradicts_the_recording_is_pointed_out(run):
    with pytest.warns(BcichainWarning, match='asked for "A_9"'):
        assert load_epochs(run, text="B 9").text == "B_9"


def test_a_free_run_on_a_wide_matrix_with_commands_and_umlauts():
    symbols = [*"ÄÖÜßABCDE ", "<BS>", "="]
    copied = bcichain.simulate(["Ü", "<BS>", " "], sequences=2, symbols=symbols, columns=4)
    epochs = load_epochs(free(copied), text="Ü<BS> ")
    assert epochs.letter_targets.tolist() == [2, 10, 9]
    np.testing.assert_array_equal(epochs.labels, load_epochs(copied).labels)


@pytest.mark.parametrize(("flashes", "kept"), [(96 + 34, 96 + 24), (96 + 26, 96 + 12), (96 + 2, 96)])
def test_a_run_stopped_in_mid_letter_gives_its_whole_sequences(run, flashes, kept):
    stopped = rebuilt(run, samples=load_epochs(run).onsets[flashes])
    with pytest.warns(BcichainWarning, match="stopped during letter 3"):
        epochs = load_epochs(stopped)
    np.testing.assert_array_equal(epochs.labels, load_epochs(run).labels[:kept])


def test_columns_first_codes_need_their_layout():
    run = bcichain.simulate("BG", sequences=2, symbols="ABCDEFGH", columns=4)
    codes = run.states["StimulusCode"]
    swapped = run.replace(states={"StimulusCode": np.array([0, 5, 6, 1, 2, 3, 4])[codes]})
    assert load_epochs(swapped, layout="columns-first").text == "BG"
    with pytest.raises(BcichainError, match="--layout"):
        load_epochs(swapped)


def test_stimulus_presentation_has_a_target_for_each_code():
    run = bcichain.simulate("BD", sequences=3, symbols="ABCD", columns=4)
    codes = np.maximum(run.states["StimulusCode"] - 1, 0)  # the columns alone
    states = {name: run.states[name] * (codes > 0) for name in ("StimulusType", "StimulusBegin")}
    stimuli = Parameter.of("Stimuli", [["yes", "no", "pass", "end"]], row_labels=["caption"])
    shown = rebuilt(
        run,
        without=("TargetDefinitions", "NumMatrixRows", "NumMatrixColumns", "TextToSpell"),
        states={"StimulusCode": codes, **states},
        parameters=[stimuli],
    )
    epochs = load_epochs(shown)
    assert (epochs.text, len(epochs), epochs.sequences.max()) == ("noend", 24, 2)
    np.testing.assert_array_equal(load_epochs(free(shown), text="noend").labels, epochs.labels)


def test_each_letter_is_read_in_the_menu_that_the_user_saw():
    run = bcichain.simulate("BDA", sequences=2, symbols="ABCD", columns=2)
    menus = [
        [Parameter.of("", [[s, s] for s in symbols])] for symbols in (["A", "B", "C", "<GOTO 2>"], "wxyz")
    ]
    is_last = np.arange(run.n_samples) >= load_epochs(run).of_letters([2]).onsets[0]
    run = run.replace(states={"SpellerMenu": 1 + is_last}, parameters={"TargetDefinitions": menus})
    assert load_epochs(run).text == "B<GOTO 2>w"
    np.testing.assert_array_equal(load_epochs(free(run), text="B<GOTO 2>w").labels, load_epochs(run).labels)


def test_a_filter_that_the_header_names_and_bcichain_lacks_is_not_passed_over(run):
    chain = {"SignalProcessingFilterChain": [["Wavelet", "2.A"], ["P3TemporalFilter", "2.C"]]}
    with pytest.raises(BcichainError, match=r'"Wavelet" ahead .* --set FilterChain='):
        load_epochs(run.replace(parameters=chain))
    stock = "FilterChain=SpatialFilter,P3TemporalFilter,LinearClassifier"
    assert load_epochs(run.replace(parameters=chain), overrides=stock).filters == ()


def test_an_absurd_epoch_is_refused_before_anything_is_cut(run):
    with pytest.raises(BcichainError, match="outside the limits"):
        load_epochs(run, length_ms=1e12)


def test_the_checkerboard_run_is_read_from_its_group_states(shared):
    path = shared / "recordings" / "checkerboard" / "checkerboard.dat"
    epochs = load_epochs(path, group_states="Targ01:Targ19")
    assert (epochs.text, epochs.sequences.max() + 1) == ("GOWNED", 5)
    with pytest.raises(BcichainError, match="--group-states"):
        load_epochs(path)


def test_trials_below_minimum_evidence_join_into_one_letter(shared):
    epochs = load_epochs(shared / "reference" / "live" / "evidence" / "run1.dat", length_ms=300)
    assert epochs.text == "BCI"
