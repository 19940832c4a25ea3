"""The single-block form, and the helper that checks a filter's contract."""

import numpy as np
import pytest

from bcichain import BcichainError, Chain, Filter, Parameters, SignalProperties, States
from bcichain.filters import BlockFilter
from bcichain.filters.contract import check_filter
from bcichain.filters.registry import find_filter


class Centres(Filter):
    def process(self, blocks, states):
        return blocks - blocks.mean(axis=0)


class Random(Filter):
    def process(self, blocks, states):
        return blocks + np.random.default_rng().random()


class Delays(Filter):
    def start_run(self):
        self.last = np.zeros((1, 8, 8))

    def process(self, blocks, states):
        joined, self.last = np.concatenate([self.last, blocks]), self.keep(blocks[-1:])
        return joined[:-1]

    def keep(self, block):
        return block.copy()


class KeepsAView(Delays):
    def keep(self, block):
        return block


class ClaimsToKeepZeros(Delays):
    keeps_zeros = True


class NeverForgets(Delays):
    last = np.zeros((1, 8, 8))

    def start_run(self):
        pass


class Grows(Filter):
    gain = 1

    def configure(self, parameters, signal):
        self.gain += 1
        return signal

    def process(self, blocks, states):
        return self.gain * blocks


class CountsInAState(Filter):
    states = ("Count 8 0",)

    def process(self, blocks, states):
        states["Count"] = states["Count"] + 1
        return blocks


class MarksCalls(Filter):
    states = ("First 1 0",)

    def process(self, blocks, states):
        states["First"] = np.arange(len(blocks)) == 0
        return blocks


class GivesNan(Filter):
    def process(self, blocks, states):
        return np.where(blocks > 0, blocks, np.nan)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Centres, "the output differs from block 0 on when process gets one block at a time"),
        (MarksCalls, "the state First differs from block 1 on"),
        (Random, "Seed any random numbers"),
        (KeepsAView, "from block 5 on when the input's memory is used again"),
        (NeverForgets, "in a second run"),
        (Grows, "after a second configure"),
        (CountsInAState, "own states arrive with other values"),
        (ClaimsToKeepZeros, "Do not set keeps_zeros"),
        (GivesNan, "NaN or infinite"),
    ],
)
def test_each_broken_rule_is_named(kind, words):
    with pytest.raises(AssertionError, match=f"{kind.__name__}: .*{words}"):
        check_filter(kind)


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (Delays, {}),
        (find_filter("SpatialFilter"), {"SpatialFilterType": 3}),
        (find_filter("P3TemporalFilter"), {"EpochsToAverage": 2}),
        (find_filter("LinearClassifier"), {"Classifier": [["Cz", 2, 1, 0.5]]}),
    ],
)
def test_sound_filters_pass(kind, parameters):
    check_filter(kind, parameters)


def test_input_that_does_not_fit_the_properties_is_refused():
    with pytest.raises(BcichainError, match=r"shape \(5, 2, 8\)"):
        check_filter(Delays, blocks=np.zeros((5, 2, 8)))


class Marks(BlockFilter):
    states = ("Mark 4 1",)

    def configure(self, parameters, signal):
        return signal.one_value_a_block(2)

    def process_block(self, block, states):
        if states["StimulusCode"]:
            states["Mark"] = 7
            states["StimulusType"] = 0
        return [[block.sum()], [states["Mark"] + states.samples("StimulusCode")[-1]]]


def process(kind):
    chain = Chain([kind])
    chain.configure(Parameters(), SignalProperties.stream(1, 2, 100))
    states = States.from_arrays(
        (3, 2), {"StimulusCode": [[0, 2], [3, 3], [0, 0]], "StimulusType": 1, "Mark": 9}
    )
    return chain.process(np.arange(6.0).reshape(3, 1, 2), states), states


def test_a_block_filter_reads_and_sets_the_states_of_its_own_block():
    output, states = process(Marks)
    assert output[:, :, 0].tolist() == [[1, 3], [5, 10], [9, 1]]
    assert states.changed["Mark"].tolist() == [[1, 1], [7, 7], [1, 1]]
    assert states.changed["StimulusType"][:, 0].tolist() == [1, 0, 1]
    check_filter(Marks)


def test_a_block_filter_may_reuse_its_output_array():
    class Reuses(BlockFilter):
        buffer = np.zeros((1, 2))

        def process_block(self, block, states):
            return np.negative(block, out=self.buffer)

    assert process(Reuses)[0].ravel().tolist() == [0, -1, -2, -3, -4, -5]


def test_a_block_filters_faults_name_its_own_file():
    class Forgets(BlockFilter):
        def process_block(self, block, states):
            block *= 2

    class Raises(BlockFilter):
        def process_block(self, block, states):
            return block[5]

    with pytest.raises(BcichainError, match="Forgets: process_block returned None"):
        process(Forgets)
    with pytest.raises(BcichainError, match=r"test_contract\.py:\d+: Raises raised IndexError"):
        process(Raises)
