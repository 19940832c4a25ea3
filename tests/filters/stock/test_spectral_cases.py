"""The spectral filters and their neighbours against BCI2000's recorded output."""

import numpy as np
import pytest

from bcichain import BcichainError, read_dat
from bcichain.errors import collect_warnings
from bcichain.online.properties import write_properties
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for, stream_chain
from tests.cases import PORTABLE, load_case, replay_case
from tests.filters.stock.signals import piped

NAMES = sorted(path.name for path in (PORTABLE / "cases").glob("[678]*"))
FAILING = [name for name in NAMES if "fails_in" in load_case(PORTABLE, name)]
WORKING = [name for name in NAMES if name not in FAILING]
WARNINGS = {
    **dict.fromkeys(("68", "69", "70", "71", "73"), "not the true spectrum"),
    "66": "takes 4 transforms",
    "79": "no Hilbert transform",
}


def assert_matches(name, signal, axis=None):
    with np.load(PORTABLE / "cases" / name / "expected.npz") as file:
        expected = file["signal"]
    assert signal.shape == expected.shape
    assert (np.abs(signal - expected) <= 3e-7 * np.abs(expected).max(axis=axis)).all()


@pytest.mark.parametrize("name", WORKING)
def test_given_the_same_rounded_input_each_channel_and_element_matches_bci2000(name):
    chain = piped(load_case(PORTABLE, name)["chain"])
    assert_matches(name, replay_case(PORTABLE, name, chain=chain, keep_signal=True)[0].signal, axis=0)


@pytest.mark.parametrize("name", WORKING)
def test_the_output_matches_bci2000_and_only_a_quirk_gets_one_warning(name):
    result, warnings = replay_case(PORTABLE, name, keep_signal=True)
    assert_matches(name, result.signal)
    warnings = [text for text in warnings if "SourceChGain" not in text]
    assert [WARNINGS.get(name[:2], "") in text for text in warnings] == [True] * (name[:2] in WARNINGS)


@pytest.mark.parametrize("blocks_at_once", [1, 7])
@pytest.mark.parametrize("name", WORKING)
def test_the_output_and_the_states_match_in_pieces_too(name, blocks_at_once):
    case, folder = load_case(PORTABLE, name), PORTABLE / "cases" / name
    with read_dat(PORTABLE / case["input"]) as recording, collect_warnings():
        settings = resolve_settings(recording, RunOptions.read(folder / "override.prm", chain=case["chain"]))
        configure_for(recording, settings.parameters, settings.chain)
        pieces = list(stream_chain(recording, settings.chain, blocks_at_once=blocks_at_once))
        assert_matches(name, np.concatenate([output for _, output, _ in pieces]))
        with np.load(folder / "expected.npz") as file:
            for key in {*file} - {"signal"}:
                found = [states.per_block(key.removeprefix("states/")) for _, _, states in pieces]
                np.testing.assert_array_equal(np.concatenate(found), file[key])


@pytest.mark.parametrize("name", [name for name in WORKING if name[:2] not in ("72", "76")])
def test_the_elements_have_bci2000s_times_and_frequencies(name):
    def axis(text):
        offset, gain, symbol = text.partition("float32")[2].split()[5:8]
        return float(offset), float(gain), symbol

    case = load_case(PORTABLE, name)
    found = write_properties(replay_case(PORTABLE, name)[0].properties, "ours")
    assert axis(found) == axis(case["properties"][case["chain"][-1]])


@pytest.mark.parametrize("name", FAILING)
def test_what_bci2000_refuses_is_refused_by_the_same_filter(name):
    with pytest.raises(BcichainError, match=rf"override\.prm:\d: {load_case(PORTABLE, name)['fails_in']}: "):
        replay_case(PORTABLE, name)
