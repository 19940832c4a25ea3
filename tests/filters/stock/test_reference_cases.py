import numpy as np
import pytest

from bcichain import BcichainError, read_dat
from bcichain.errors import collect_warnings
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import play
from tests.cases import PORTABLE, assert_scores_match, load_case, replay_case

NAMES = sorted(path.name for path in (PORTABLE / "cases").iterdir() if path.name[0] in "0125")
REAL_WHOLE = ["00_eeg3_1", "00_eeg3_1_as_recorded", "00_eeg3_2", "00_eeg3_2_as_recorded"]
FAILING = [name for name in NAMES if "fails_in" in load_case(PORTABLE, name)]
WORKING = [name for name in NAMES if name not in FAILING]


@pytest.fixture
def root(request):
    return PORTABLE if request.param == "portable" else request.getfixturevalue("shared") / "reference"


def in_both(names, real_only=()):
    real = [name for name in names if name != "00_own_parameters"] + list(real_only)
    cases = [("portable", name) for name in names] + [("reference", name) for name in real]
    return pytest.mark.parametrize(("root", "name"), cases, indirect=["root"])


@in_both(WORKING, REAL_WHOLE)
def test_scores_match_bci2000(root, name):
    result, _ = replay_case(root, name)
    case = load_case(root, name)
    assert (result.blocks, list(result.properties.shape)) == (case["n_blocks"], case["output_shape"])
    assert_scores_match(result.reports, root / "cases" / name / "expected.csv")


@in_both(FAILING)
def test_what_bci2000_refuses_is_refused_by_the_same_filter(root, name):
    with pytest.raises(BcichainError, match=rf"override\.prm:\d: {load_case(root, name)['fails_in']}: "):
        replay_case(root, name)


@pytest.mark.parametrize("name", WORKING)
def test_channel_labels_match_bci2000_after_the_spatial_filter(name):
    case = load_case(PORTABLE, name)
    result, _ = replay_case(PORTABLE, name, chain=case["chain"][:2])
    words = case["properties"]["SpatialFilter"].split()
    expected = words[2 : words.index("}")] if words[1] == "{" else [str(n + 1) for n in range(int(words[1]))]
    assert [
        label.removeprefix("Ch") for label in list(result.properties.channel_labels)
    ] == expected  # the tools say 1 for Ch1


@pytest.mark.parametrize("name", WORKING[1:])
def test_intermediate_stages_match_bci2000(shared, name):
    root = shared / "reference"
    chain = load_case(root, name)["chain"]
    with np.load(root / "cases" / name / "stages.npz") as stages:
        for count, stage in enumerate(["calibrated", "transmitted", "spatial"]):
            signal = replay_case(root, name, chain=chain[:count], keep_signal=True)[0].signal[:20]
            np.testing.assert_allclose(signal, stages[stage], rtol=0, atol=1e-6 * np.abs(stages[stage]).max())
        reports = replay_case(root, name, chain=chain[:3])[0].reports
        np.testing.assert_array_equal(reports.blocks[:12], stages["epoch_blocks"])
        scale = np.abs(stages["epochs"]).max()
        np.testing.assert_allclose(reports.values[:12], stages["epochs"], rtol=0, atol=1e-6 * scale)


@pytest.mark.parametrize("name", WORKING)
def test_one_block_at_a_time_matches_bci2000_too(name):
    case = load_case(PORTABLE, name)
    with read_dat(PORTABLE / case["input"]) as recording, collect_warnings():
        settings = resolve_settings(
            recording, RunOptions.read(PORTABLE / "cases" / name / "override.prm", chain=case["chain"])
        )
        reports = play(recording, settings.parameters, settings.chain, blocks_at_once=1)
    assert_scores_match(reports, PORTABLE / "cases" / name / "expected.csv")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("02_spatial_full_labels", "goes by position"),
        ("14_transmit_patterns", '"Nope" matches no channel'),
        ("15_midblock_onsets", "begins inside it"),
        ("16_same_block_results", "two epochs end in block"),
        ("20_transmit_negation", "selects every channel"),
    ],
)
def test_a_quirk_that_loses_or_mislabels_data_gets_a_warning(name, words):
    assert any(words in warning for warning in replay_case(PORTABLE, name)[1])


def test_an_ordinary_case_gets_no_warning():
    assert replay_case(PORTABLE, "01_spatial_none")[1] == []
