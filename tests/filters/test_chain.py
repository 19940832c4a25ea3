import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, BcichainWarning, Chain, Filter, Parameters, SignalProperties, States
from bcichain.errors import collect_warnings
from bcichain.filters import SparseBlocks
from bcichain.filters.registry import P300_CHAIN, SOURCE_CHAIN, make_chain

SIGNAL = SignalProperties.stream(["Fz", "Cz", "Pz"], 4, 100)
TIMING = Parameters({"SamplingRate": 100, "SampleBlockSize": 4})


def process(names, parameters, blocks, states=None, cuts=(), signal=SIGNAL):
    """Run filters over blocks in the pieces that `cuts` mark. Returns the output and the states set."""
    chain = make_chain(names)
    chain.configure(TIMING.layered(parameters), signal)
    chain.start_run()
    outputs, changed = [], []
    for part in np.split(np.arange(len(blocks)), sorted(cuts)):
        values = {name: array[part] for name, array in (states or {}).items()}
        piece = States.from_arrays((len(part), 4), values, chain.declared_states())
        outputs.append(np.asarray(chain.process(blocks[part], piece)))
        changed.append([piece.changed[name][:, 0] for name in sorted(piece.changed)])
    return np.concatenate(outputs), np.concatenate(changed, axis=-1)


@given(
    seed=st.integers(0, 999),
    cuts=st.sets(st.integers(0, 60), max_size=20),
    spatial=st.sampled_from([0, 1, 3]),
    length=st.integers(1, 40),
    average=st.integers(1, 3),
    extra=st.integers(0, 2),
    single=st.integers(0, 1),
)
def test_chunking_changes_nothing(seed, cuts, spatial, length, average, extra, single):
    rng = np.random.default_rng(seed)
    blocks = rng.normal(size=(60, 3, 4))
    states = {
        "StimulusBegin": rng.random((60, 4)) < 0.2,
        "StimulusCode": rng.integers(0, 4, (60, 4)),
        "StimulusType": rng.integers(0, 2, (60, 4)),
    }
    parameters = {
        "AlignChannels": 1,
        "TransmitChList": ["Pz", "1:2"],
        "SpatialFilterType": spatial,
        "SpatialFilter": rng.normal(size=(2, 3)),
        "EpochLength": length / 4,
        "EpochsToAverage": average,
        "NumberOfSequences": average + extra,
        "SingleEpochMode": single,
        "Classifier": [[1, 1, 1, 1.5], [2, length, 2, -2]],
    }
    with collect_warnings():
        whole, parts = (
            process([*SOURCE_CHAIN, *P300_CHAIN], parameters, blocks, states, c) for c in ((), cuts)
        )
    assert whole[1].any()
    np.testing.assert_array_equal(parts[1], whole[1])
    np.testing.assert_allclose(parts[0], whole[0], rtol=0, atol=1e-13)


def test_alignment_interpolates_with_the_previous_sample():
    ramp = np.broadcast_to(np.arange(1.0, 9).reshape(2, 1, 4), (2, 3, 4))
    evenly, _ = process("AlignmentFilter", {"AlignChannels": 1}, ramp, cuts=[1])
    np.testing.assert_allclose(evenly, ramp - np.array([0, 1 / 3, 2 / 3])[:, None])
    given, _ = process("AlignmentFilter", {"AlignChannels": 1, "SourceChTimeOffset": [1, 0.5, 0]}, ramp)
    np.testing.assert_allclose(given, ramp - np.array([1, 0.5, 0])[:, None])


def test_a_nan_stays_out_of_outputs_that_give_its_channel_no_weight():
    blocks = np.ones((1, 3, 4))
    blocks[0, 0] = np.nan
    output, _ = process(
        "SpatialFilter", {"SpatialFilterType": 1, "SpatialFilter": [[0, 1, 1], [1, 1, 0]]}, blocks
    )
    np.testing.assert_array_equal(output[0, :, 0], [2, np.nan])


def test_an_epoch_filter_does_not_materialise_its_zeros():
    chain = make_chain("P3TemporalFilter,LinearClassifier")
    chain.configure(TIMING.layered({"Classifier": [[1, 1, 1, 1]]}), SIGNAL)
    first = np.arange(1000) == 0
    values = {"StimulusCode": first, "StimulusBegin": first, "StimulusType": 0}
    output = chain.process(
        np.ones((1000, 3, 4)), States.from_arrays((1000, 4), values, chain.declared_states())
    )
    assert isinstance(output, SparseBlocks)
    assert (output.indices.tolist(), output.values.tolist()) == ([12], [[[1.0]]])


def test_an_onset_expression_can_watch_the_signal():
    blocks = np.zeros((3, 3, 4))
    blocks[1, 1, 2:] = 7, 8
    parameters = {"OnsetExpression": 'Signal("Cz")>5', "EpochLength": "20ms"}
    states = {"StimulusCode": np.full(3, 2), "StimulusType": np.ones(3)}
    output, (codes, types) = process("P3TemporalFilter", parameters, blocks, states)
    assert (output[1, 1].tolist(), codes.tolist(), types.tolist()) == ([7, 8], [0, 2, 0], [0, 1, 0])


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"EpochLength": "1e9s"}, "P3TemporalFilter: EpochLength .* the limits are"),
        ({"EpochLength": 0}, "P3TemporalFilter: EpochLength"),
        ({"EpochsToAverage": -1}, "It must be at least 0"),
        ({"EpochsToAverage": 0, "SingleEpochMode": 1}, "divides by it"),
        ({"EpochsToAverage": 3, "NumberOfSequences": 2}, "nothing selected"),
        ({"SpatialFilterType": 4}, "SpatialFilter: .*at least 0 and at most 3"),
        ({"SpatialFilterType": 3, "SpatialFilterCAROutput": ["T7"]}, 'names channel "T7"'),
        ({"TransmitChList": ["Fz-T7"]}, "read as a range"),
        ({"TransmitChList": []}, "selects no channel"),
        ({"AlignChannels": 1, "SourceChTimeOffset": [0]}, "each of the 3 channels"),
        ({"OnsetExpression": "Flashing>0"}, "no state Flashing"),
        (
            {"Classifier": [["T7", 1, 1, 1]]},
            r'row 1 names channel "T7", but the signal has Fz, Cz, Pz\.\nAdd T7',
        ),
        ({"Classifier": [[1, 51, 1, 1]]}, "not made for 100 Hz"),
        ({"Classifier": [[1, 1, 0, 1]]}, "Output channels count from 1"),
        ({"Classifier": [[1, 1, 2e9, 1]]}, "Output channels count from 1"),
        ({"Classifier": [[1, 1, 1, "0,5"]]}, "row 1, column 4 .* decimal comma"),
        ({"Classifier": np.zeros((0, 4))}, "bcichain train"),
    ],
)
def test_bad_parameters_are_refused_before_data_flows(parameters, words):
    parameters = TIMING.layered({"Classifier": [[1, 1, 1, 1]]}, parameters)
    with pytest.raises(BcichainError, match=words):
        make_chain([*SOURCE_CHAIN, *P300_CHAIN]).configure(
            parameters, SIGNAL, ["StimulusBegin", "StimulusCode", "StimulusType"]
        )


def test_a_matrix_with_more_values_than_its_size_warns_when_it_is_used():
    parameters = Parameters(["A matrix Classifier= 1 4 1 1 1 1 2 1 1 1 // c"])
    with pytest.warns(BcichainWarning, match="more values than its size"):
        make_chain("LinearClassifier").configure(parameters, SIGNAL)


class Broken(Filter):
    parameters = ("Filtering string Fault= % % % % // how to go wrong",)
    states = ("Level 2 0",)

    def configure(self, parameters, signal):
        self.fault = parameters["Fault"].value
        return None if self.fault == "configure" else signal

    def process(self, blocks, states):
        if self.fault == "state":
            states["Level"] = 4
        return blocks[:, :1] if self.fault == "shape" else 1 / 0


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("configure", "Broken: configure returned no SignalProperties"),
        ("shape", r"Broken: process returned the shape \(2, 1, 4\)"),
        ("state", "Broken: The state Level holds whole numbers from 0 to 3"),
        ("exception", r"test_chain\.py:\d+: Broken raised ZeroDivisionError"),
    ],
)
def test_a_filter_that_breaks_its_contract_is_named(fault, words):
    with pytest.raises(BcichainError, match=words):
        process([Broken], {"Fault": fault}, np.zeros((2, 3, 4)))


def test_a_path_gives_a_parameter_to_one_filter():
    chain = Chain([Broken])
    chain.configure(Parameters(["A string /2/Other/Fault= x", "A string /2/Broken/Fault= y"]), SIGNAL)
    assert chain.filters[0].fault == "y"
