import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain.bci2000_io import read_dat
from bcichain.errors import ConfigurationError
from bcichain.filters import Chain, SignalProperties
from bcichain.filters.contract import check_filter
from bcichain.filters.models.classifier import ModelClassifier
from bcichain.filters.models.file import write_model
from bcichain.filters.models.model import Model
from bcichain.filters.models.steps import Activation, Affine, Project
from bcichain.parameters import read_prm
from bcichain.playback.streaming import find_onsets, play

RUN = Path(__file__).parents[2] / "data" / "portable" / "inputs" / "letter.dat"
WEIGHTS = np.random.default_rng(0).normal(size=(2, 20)) / 300
SETTINGS = """
Filtering list FilterChain= 3 SpatialFilter P3TemporalFilter ModelClassifier
Filtering int SpatialFilterType= 0
Filtering int AlignChannels= 0
Filtering int SingleEpochMode= 1
Filtering int EpochsToAverage= 5
"""


@pytest.fixture(scope="module")
def run():
    return read_dat(RUN)


def write_pair(folder, run, *, offset=0.5, **changes):
    """A .prm file and its model, tanh(weights . epoch + offset), on the run's third and first channel."""
    steps = (Project(np.eye(2), np.eye(20)), Affine(WEIGHTS.reshape(-1, 1), [offset]), Activation("tanh"))
    fields = {"channels": (run.channel_names[2], run.channel_names[0]), "sampling_rate": run.sampling_rate}
    lines = write_model(folder / "w.model.npz", Model(steps, samples=20, **fields | changes))
    (folder / "w.prm").write_text(SETTINGS + "\n".join(lines), encoding="utf-8")
    return folder / "w.prm"


def scores(run, prm, *, blocks_at_once=None, **values):
    return play(run, run.parameters.layered(read_prm(prm), values), blocks_at_once=blocks_at_once).scores


def expected(run):
    onsets, signal = find_onsets(run)[0], run.signal[[2, 0]]
    return [np.tanh(np.sum(WEIGHTS * signal[:, onset : onset + 20]) + 0.5) / 5 for onset in onsets]


@pytest.mark.parametrize("blocks_at_once", [None, 1, 7])
def test_each_whole_epoch_is_scored_and_the_score_is_divided(run, tmp_path, blocks_at_once):
    found = scores(run, write_pair(tmp_path, run), blocks_at_once=blocks_at_once)
    np.testing.assert_allclose(found, expected(run), atol=1e-7)


def test_blocks_without_an_epoch_give_zero(run, tmp_path):
    chain = Chain([ModelClassifier])
    signal = SignalProperties.stream(run.channel_names, 20, run.sampling_rate).replace(is_stream=False)
    chain.configure(read_prm(write_pair(tmp_path, run)), signal)
    blocks = np.zeros((3, *signal.shape))
    blocks[1, 1] = 1  # a channel that the model does not read
    np.testing.assert_allclose(chain.process(blocks, None).ravel(), [0, np.tanh(0.5) / 5, 0])


def test_it_keeps_the_filter_contract(run, tmp_path):
    signal = SignalProperties.stream(run.channel_names, 20, run.sampling_rate).replace(is_stream=False)
    check_filter(ModelClassifier, read_prm(write_pair(tmp_path, run)), signal=signal)


def test_a_moved_pair_is_found_though_another_model_took_its_place(run, tmp_path):
    write_pair(tmp_path / "lab", run)
    (tmp_path / "lab").rename(tmp_path / "séance 2")
    write_pair(tmp_path / "lab", run, offset=9)
    np.testing.assert_allclose(scores(run, tmp_path / "séance 2" / "w.prm"), expected(run), atol=1e-7)


@pytest.mark.parametrize("written", [r"C:\Users\x\w.model.npz", "/gone/w.model.npz", "w.model.npz"])
def test_without_a_prm_file_the_model_is_found_in_parms(run, tmp_path, monkeypatch, written):
    prm = write_pair(tmp_path / "parms", run)
    (tmp_path / "prog").mkdir()
    monkeypatch.chdir(tmp_path / "prog")
    np.testing.assert_allclose(scores(run, prm, ModelFile=written), expected(run), atol=1e-7)


def test_another_model_under_the_same_name_is_refused_unless_the_checksum_is_empty(run, tmp_path):
    prm = write_pair(tmp_path, run, offset=9).rename(tmp_path / "old.prm")
    write_pair(tmp_path, run)
    with pytest.raises(ConfigurationError, match=r"old.prm:\d+: ModelClassifier: .* is not the model"):
        scores(run, prm)
    np.testing.assert_allclose(scores(run, prm, ModelChecksum=""), expected(run), atol=1e-7)


def test_a_network_path_is_not_followed(run, tmp_path, monkeypatch):
    prm, asked = write_pair(tmp_path, run), []
    monkeypatch.setattr("os.path.isfile", asked.append)
    with pytest.raises(ConfigurationError, match="network path in ModelFile is never followed"):
        scores(run, prm, ModelFile=r"\\host.invalid\share\w.model.npz")
    assert asked
    assert not any("host.invalid" in str(path) for path in asked)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        ({}, {"SingleEpochMode": 0}, "averages of 5. Set SingleEpochMode to 1"),
        ({}, {"EpochLength": "30ms"}, "reads 20 samples, but an epoch holds"),
        ({}, {"ModelFile": ""}, "ModelFile is empty"),
        ({}, {"ModelFile": "lost.npz"}, "is not at .*lost.npz"),
        ({}, {"ModelFile": str(RUN), "ModelChecksum": ""}, "letter.dat: is not a usable bcichain model"),
        ({}, {"FilterChain": ["ModelClassifier"]}, "Put P3TemporalFilter before"),
        ({"sampling_rate": 1000.0}, {}, "made for 1000 Hz"),
        ({"channels": ("T7", "1")}, {}, 'reads channel "T7", "1", but the signal has'),
    ],
)
def test_a_misfit_is_named_before_data_flows(run, tmp_path, model, values, message):
    with pytest.raises(ConfigurationError, match=message):
        scores(run, write_pair(tmp_path, run, **model), **values)


def test_the_filter_needs_only_numpy():
    code = "import sys, bcichain.filters.models.classifier; print({'scipy', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "text", "evidence"),
    [
        ("unnamed", "CCGECC", [8.746369, 8.110372, 14.10903, 5.658794, 6.365717, 4.47533]),
        ("partial", "DGFCDB", [41.423726, 35.658347, 48.842168, 43.353851, 53.359052, 56.689209]),
    ],
)
def test_a_model_of_the_first_release_scores_unnamed_channels_as_it_did(data, name, text, evidence):
    folder = data / "first_release"
    result = bcichain.replay(folder / f"cal_{name}.dat", folder / f"model_{name}.prm")
    assert result.text == text
    assert [decision.evidence for decision in result.decisions] == pytest.approx(evidence)


def test_the_number_of_an_unnamed_channel_is_never_taken_for_a_position(data):
    folder = data / "first_release"
    with pytest.raises(ConfigurationError, match='reads channel "1", "2", but the signal has'):
        bcichain.replay(
            folder / "cal_unnamed.dat", folder / "model_unnamed.prm", overrides="TransmitChList=3 4 5"
        )
