"""Converted weights mean in a session what they meant, and a mix-up shows on a labelled run."""

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import bcichain
from bcichain import BcichainWarning, convert, read_weights
from bcichain.cli.main import main
from bcichain.errors import collect_warnings


@pytest.fixture(scope="module")
def labelled():
    return bcichain.simulate("HELLO", sequences=6, seed=2)


@pytest.fixture(scope="module")
def weights(labelled, bin_means):
    """8 channels by 8 bins, so that the transposed table fits too."""
    labels = labelled.states["StimulusType"][np.diff(labelled.states["StimulusBegin"], prepend=0) > 0]
    features = bin_means(labelled, labelled.channel_names, 8, 16).reshape(len(labels), -1)
    return LinearDiscriminantAnalysis().fit(features, labels).coef_.reshape(8, 8)


def test_the_comment_says_how_the_weights_spell_a_labelled_run(labelled, weights):
    comment = convert(weights, like=labelled, decimation=16)["Classifier"].comment
    assert 'get 5 of 5 right, and spell "HELLO" for "HELLO".' in comment
    states = {**labelled.states, "StimulusType": 0}
    free = labelled.replace(states=states, parameters={"InterpretMode": 1, "TextToSpell": ""})
    assert " right" not in convert(-weights, like=free, decimation=16)["Classifier"].comment


@pytest.mark.parametrize(
    ("spoil", "order", "advice"),
    [
        (np.transpose, None, "pass --order time-major"),
        (np.ravel, "time-major", "pass --order channel-major"),
        (lambda w: w[:, 1:].T.reshape(8, 7), None, "other order|other way"),
        (np.negative, None, "opposite sign"),
        (np.fliplr, None, "bins in reverse"),
    ],
)
def test_a_reading_that_does_far_better_is_pointed_out(labelled, weights, spoil, order, advice):
    spoilt = spoil(weights)
    with pytest.warns(BcichainWarning, match=advice):
        convert(spoilt, like=labelled, decimation=16, order=order, start_ms=62.5 * (spoilt.size < 64))


@pytest.mark.parametrize("car", [False, True])
@pytest.mark.parametrize("names", [[], ["Fz", "Cz"]])
def test_weights_are_per_microvolt_although_a_session_reads_some_gains_as_volts(
    run, bin_means, chain_scores, names, car
):
    values, gains = np.random.default_rng(0).normal(size=(3, 6)), ["1muV", "1"] * 4
    with collect_warnings() as said:
        mixed = run.replace(parameters={"SourceChGain": gains, "ChannelNames": names})
        parameters = convert(values, like=mixed, channels="3,1,2", decimation=16, car=car)
        scores, back = chain_scores(mixed, parameters), read_weights(parameters, like=mixed, decimation=16)
        means = bin_means(mixed, [mixed.channel_names[i] for i in (2, 0, 1)], 6, 16)
    meant = values - car * values.mean(axis=0)
    assert_allclose(scores, np.einsum("ecb,cb->e", means, meant), rtol=1e-9)
    assert_allclose(back.values, meant, rtol=1e-12)
    assert any("divided by a million" in warning for warning in said)
    assert not any("repair" in warning for warning in said)


def test_the_command_evens_out_weights_that_change_within_a_bin_and_says_so(run, run_file, tmp_path):
    fine = np.arange(52.0).reshape(2, 26)
    convert(fine, tmp_path / "w.prm", like=run, channels="Oz,Cz", decimation=1)
    words = [tmp_path / "w.prm", "-o", tmp_path / "w.npy", "--like", run_file, "--decimation", 13]
    result = CliRunner().invoke(main, ["convert", *map(str, words)])
    assert (result.exit_code, "only come near" in result.stderr) == (0, True)
    assert_allclose(np.load(tmp_path / "w.npy"), fine.reshape(2, 2, 13).sum(axis=2))
