import tracemalloc

import numpy as np
import pytest

from bcichain import (
    BcichainError,
    BcichainWarning,
    Filter,
    Recording,
    read_dat,
    replay,
    simulate,
    write_dat,
    write_prm,
)
from bcichain.errors import collect_warnings
from tests.cases import PORTABLE, assert_scores_match


@pytest.fixture(scope="module")
def run():
    return simulate("BCI", amplitude=20, sequences=4)


def warnings_of(*arguments, **options):
    with collect_warnings() as texts:
        result = replay(*arguments, **options)
    return result, "\n".join(texts)


def test_layers_go_defaults_header_files_then_single_values(run, tmp_path):
    write_prm(tmp_path / "a.prm", {"EpochsToAverage": 1, "SpatialFilterType": 3, "EpochLength": "600ms"})
    write_prm(tmp_path / "b.prm", {"epochstoaverage": 2, "SpatialFilterType": 1})
    used = replay(run, [tmp_path / "a.prm", tmp_path / "b.prm"], overrides=["SpatialFilterType=0"]).parameters
    names = ("SingleEpochMode", "NumberOfSequences", "EpochLength", "EpochsToAverage", "SpatialFilterType")
    assert [used[name].value for name in names] == ["0", "4", "600ms", "2", "0"]


def test_a_value_that_nothing_reads_gets_a_warning_with_the_near_miss(run):
    with pytest.warns(
        BcichainWarning, match="nothing reads SpatialFilterTyp.*Did you mean SpatialFilterType"
    ):
        replay(run, overrides="SpatialFilterTyp=3")
    with pytest.warns(BcichainWarning, match="nothing reads SubjectName"):
        replay(run, overrides={"SubjectName": "x"})


def test_the_headers_chain_is_used_and_an_unknown_filter_suggests_chain(run):
    named = run.replace(parameters={"SignalProcessingFilterChain": [["SpatialFilter", "2.B"]]})
    assert replay(named).chain == ("AlignmentFilter", "TransmissionFilter", "SpatialFilter")
    foreign = run.replace(parameters={"SignalProcessingFilterChain": [["os.system", "2.B"]]})
    with pytest.raises(BcichainError, match=r'(?s)no filter "os\.system".*--chain'):
        replay(foreign)
    assert replay(foreign, chain="P3TemporalFilter,LinearClassifier").text == "BCI"


def test_weights_and_a_chain_that_were_not_made_for_each_other_get_a_warning(run):
    plain = run.parameters["Classifier"]
    band = {"FilterChain": ["IIRBandpass", "P3TemporalFilter", "LinearClassifier"], "Downsample": 0}
    filtered = {"Classifier": plain.replace(column_labels=("a", "b", "c", "weight after IIRBandpass"))}
    assert "runs IIRBandpass ahead of weights" in warnings_of(run, band, {"Classifier": plain})[1]
    assert "trained behind IIRBandpass" in warnings_of(run, filtered)[1]
    assert warnings_of(run, band | filtered)[1] == warnings_of(run, {"Classifier": plain}, band)[1] == ""


def test_the_source_filter_is_never_applied_again(run):
    filtered = run.replace(parameters={"HighPassFilter": 1, "NotchFilter": 2})
    np.testing.assert_array_equal(replay(filtered).reports.values, replay(run).reports.values)


def test_weights_made_for_another_rate_are_refused(run):
    with pytest.raises(BcichainError, match=r"are for 512 Hz, but .* has 256 Hz"):
        replay(run, {"SamplingRate": "512Hz"})


def test_source_settings_for_another_amplifier_do_not_recalibrate_the_recording(run):
    lab = {"SourceCh": 2, "SourceChGain": [5, 5], "SourceChOffset": ["auto"], "SamplingRate": "auto"}
    result, texts = warnings_of(run, lab)
    np.testing.assert_array_equal(result.reports.values, replay(run).reports.values)
    assert "SourceChGain are for another number of channels" in texts


def test_zero_epochs_to_average_says_why_nothing_is_selected(run):
    result, texts = warnings_of(run, overrides="EpochsToAverage=0")
    assert (result.text, result.targets) == ("", [])
    assert "EpochsToAverage is 0" in texts


def test_more_sequences_than_were_recorded_say_why_trials_are_lost(run):
    _, texts = warnings_of(run, {"EpochsToAverage": 8, "NumberOfSequences": 8})
    assert "trial 1 has 4 sequences" in texts
    assert "got no score" in texts


def test_the_sequences_that_a_selection_rests_on_are_reported(run):
    assert {d.sequences for d in replay(run, overrides="EpochsToAverage=3").decisions} == {3}
    result, texts = warnings_of(run, {"EpochsToAverage": 2, "NumberOfSequences": 2})
    assert {d.sequences for d in result.decisions} == {4}
    assert "the scores of all are added up" in texts


def test_a_missing_classifier_is_called_untrained(run):
    bare = run.replace()
    del bare.parameters["Classifier"]
    assert "untrained default" in warnings_of(bare)[1]


def test_a_large_drifting_offset_is_named(run):
    drift = 30_000 + np.linspace(0, 3000, run.n_samples)
    assert (
        "DC offset" in warnings_of(run.replace(signal=run.signal + drift), overrides="EpochsToAverage=1")[1]
    )


def test_a_flat_signal_is_not_passed_off_as_a_selection(run):
    assert "share the best score" in warnings_of(run.replace(signal=0 * run.signal))[1]


def test_nan_samples_spoil_their_own_trial_only(run):
    signal = run.signal.copy()
    signal[3, np.flatnonzero(run.states["StimulusCode"])[0] :][:200] = np.nan
    result, texts = warnings_of(run.replace(signal=signal))
    assert [decision.target for decision in result.decisions] == [None, 3, 9]
    assert "trial 1 has scores that are NaN" in texts


def test_a_run_stopped_in_mid_letter_selects_the_finished_letters(run):
    cut = run.n_samples - 1003
    states = {name: values[:cut] for name, values in run.states.items()}
    result, texts = warnings_of(run.replace(signal=run.signal[:, :cut], states=states))
    assert (result.text, result.accuracy) == ("BC", 1)
    assert "stopped during trial 3" in texts


def test_scores_are_written_like_the_reference_cases(tmp_path):
    case = PORTABLE / "cases/12_classifier_outputs"
    result = replay(PORTABLE / "inputs/letter.dat", case / "override.prm")
    result.write_scores(tmp_path / "scores.csv")
    assert_scores_match(result.reports, tmp_path / "scores.csv")
    assert (tmp_path / "scores.csv").read_text().splitlines()[0] == (
        case / "expected.csv"
    ).read_text().splitlines()[0]


def test_the_signal_file_holds_every_block(run, tmp_path):
    result = replay(run, keep_signal=True, signal_file=tmp_path / "signal.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "signal.npy"), result.signal)
    np.testing.assert_array_equal(np.flatnonzero(result.signal[:, 0, 0]), result.reports.blocks)


def test_the_output_recording_replays_alike_with_no_options(run, tmp_path):
    first = replay(
        run,
        overrides={"EpochsToAverage": 2},
        chain="P3TemporalFilter,LinearClassifier",
        output=tmp_path / "out.dat",
    )
    again = replay(tmp_path / "out.dat")
    np.testing.assert_array_equal(again.reports.values, first.reports.values)
    assert (again.recorded_text, again.differences) == (first.text, [])
    with read_dat(tmp_path / "out.dat") as written:
        np.testing.assert_array_equal(written.raw, run.raw)
        np.testing.assert_array_equal(
            np.flatnonzero(written.states["StimulusCodeRes"][::8]), first.reports.blocks + 1
        )


def test_the_output_states_are_those_that_bci2000_stored(shared, tmp_path):
    path = shared / "reference/live/evidence/run1.dat"
    replay(path, output=tmp_path / "out.dat")
    with read_dat(path) as real, read_dat(tmp_path / "out.dat") as written:
        for name in ("StimulusCodeRes", "StimulusTypeRes", "SelectedTarget", "SelectedRow", "SelectedColumn"):
            np.testing.assert_array_equal(written.states[name], real.states[name])


def test_the_input_is_overwritten_only_by_force(run, tmp_path):
    write_dat(tmp_path / "run.dat", run)
    for option in ("output", "signal_file"):
        with pytest.raises(BcichainError, match="--force"):
            replay(tmp_path / "run.dat", **{option: tmp_path / "run.dat"})
    replay(tmp_path / "run.dat", output=tmp_path / "run.dat", force=True)
    assert replay(tmp_path / "run.dat").recorded_text == "BCI"


class Negate(Filter):
    def process(self, blocks, states):
        return -blocks


def test_a_plugin_behind_the_epoch_filter_sees_plain_blocks(run):
    chain = "P3TemporalFilter,Negate,LinearClassifier"
    np.testing.assert_array_equal(
        replay(run, chain=chain, plugins=[Negate]).reports.values, -replay(run).reports.values
    )


def test_memory_does_not_grow_with_the_length_of_a_recording(run, tmp_path):
    def peak(times):
        states = {name: np.tile(values, times) for name, values in run.states.items()}
        write_dat(
            tmp_path / f"{times}.dat",
            Recording(np.tile(run.signal, times), states=states, parameters=run.parameters),
        )
        tracemalloc.start()
        assert replay(tmp_path / f"{times}.dat").text == "BCI" * times
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(100) < 1.3 * peak(20)
