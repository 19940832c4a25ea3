import numpy as np
import pytest

from bcichain import BcichainError, States
from bcichain.bci2000_io import StateDefinition
from bcichain.bci2000_io.states import append_states, vector_length
from bcichain.online.states import LiveStates

LOCAL = [StateDefinition("Local", 4, 3)]


@pytest.mark.parametrize("seed", range(20))
def test_live_states_read_and_write_as_replays_do(seed):
    rng = np.random.default_rng(seed)
    widths = [32, *rng.integers(1, 33, 9).tolist()]
    sent = append_states((), (StateDefinition(f"S{number}", bits) for number, bits in enumerate(widths)))
    live = LiveStates(4, sent, LOCAL)
    for _ in range(3):
        vectors = np.tile(rng.integers(0, 256, vector_length(sent), np.uint8), (5, 1))
        for state in sent[seed % 2 :: 2]:
            state.encode(vectors, rng.integers(0, 2**state.bits, 5))
        expected, plain = vectors.copy(), States((1, 4), sent, vectors[:-1].copy(), LOCAL)
        live.load(vectors)
        for state in rng.choice([*sent, *LOCAL], 5):
            value = rng.integers(0, 2**state.bits, [(), (1,), (1, 1), (1, 4)][rng.integers(4)])
            live[state.name.upper()] = plain[state.name] = value
        assert (sorted(live), list(live.changed)) == (sorted(plain), list(plain.changed))
        for name in plain:
            np.testing.assert_array_equal(live[name], plain[name], strict=True)
            np.testing.assert_array_equal(live.per_block(name), plain.per_block(name), strict=True)
        live.store()
        for state in sent:
            if state.name in plain.changed:
                state.encode(expected, np.append(plain[state.name], plain[state.name][0, -1]))
        np.testing.assert_array_equal(vectors, expected)


@pytest.mark.parametrize(
    ("name", "value"), [("Local", 16), ("Local", -1), ("Local", 0.5), ("Local", [1, 2]), ("Other", 1)]
)
def test_a_value_that_does_not_fit_is_refused(name, value):
    live = LiveStates(4, [], LOCAL)
    live.load(np.zeros((5, 1), np.uint8))
    with pytest.raises(BcichainError, match=name):
        live[name] = value
