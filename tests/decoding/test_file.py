"""The model file, and the files in which a live module keeps what it has learnt."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest

from bcichain import BcichainError, BcichainWarning, replay, replay_session
from bcichain.decoding.file import DecoderModel
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for, run_chain
from tests.decoding.runs import changed, posteriors, simulated

STATES = ["PauseApplication", "SelectedTarget"]


@pytest.fixture
def own(decoder, tmp_path):
    """A copy of the decoder, in a folder of its own."""
    return shutil.copytree(decoder.parent, tmp_path / "user") / decoder.name


def set_config(decoder, **overrides):
    """The chain as the live module prepares it, and the learnt file that it starts from."""
    settings = resolve_settings(simulated("H"), RunOptions.read(decoder, overrides))
    configure_for(simulated("H"), settings.parameters, settings.chain)
    [started] = settings.chain.go_live(STATES)
    return settings.chain, started.value


def live_run(chain):
    run_chain(simulated("H", sequences=4), chain)
    return [parameter.value for parameter in chain.learnt.stored()]


def test_each_live_run_is_saved_beside_the_original_and_the_next_session_goes_on(own):
    original = own.with_suffix(".model.npz").read_bytes()
    chain, started = set_config(own)
    names = [*live_run(chain), *live_run(chain)]
    assert (started, [name[:4] for name in names]) == ("", ["0001", "0002"])
    assert sorted(path.name for path in own.with_suffix(".learnt").iterdir()) == names
    assert own.with_suffix(".model.npz").read_bytes() == original
    later, started = set_config(own)
    later.start_run()
    assert started == names[1]
    assert np.array_equal(*(each.filters[-1].typist.knowledge.products for each in (chain, later)))
    assert set_config(own, DecoderResumes=0)[1] == ""
    assert live_run(set_config(own, DecoderAdapts=0)[0]) == []


def test_a_replay_starts_from_the_file_that_the_header_names(own):
    before = posteriors(replay(simulated("HI"), own))
    [name] = live_run(set_config(own)[0])
    assert posteriors(replay(simulated("HI"), own)) == before
    second = changed(simulated("HI"), DecoderLearnt=name)
    assert posteriors(replay(second, own)) != before
    (own.with_suffix(".learnt") / name).unlink()
    with pytest.raises(BcichainError, match=r"Copy the folder user\.learnt"):
        replay(second, own)
    assert posteriors(replay(second, own, overrides="DecoderLearnt=")) == before
    assert replay_session([simulated("H"), second], own)[1].text == "HI"


def test_a_save_that_fails_leaves_no_part_and_keeps_the_earlier_files(own, monkeypatch):
    chain, _ = set_config(own)
    names = live_run(chain)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(BcichainWarning, match="lasts only until the next Set Config"):
        assert live_run(chain) == []
    assert [path.name for path in own.with_suffix(".learnt").iterdir()] == names


def test_a_damaged_learnt_file_gives_way_to_the_one_before(own):
    chain, _ = set_config(own)
    first, second = [*live_run(chain), *live_run(chain)]
    (own.with_suffix(".learnt") / second).write_bytes(b"PK")
    with pytest.warns(BcichainWarning, match="is damaged"):
        assert set_config(own)[1] == first


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("NumberOfSequences", 15), ("MinimumEvidence", 0), ("AccumulateEvidence", 1)),
        *(("PostSequenceDuration", 0), ("InterpretMode", 0)),
    ],
)
def test_live_it_refuses_a_speller_that_would_not_obey(decoder, name, value):
    with pytest.raises(BcichainError, match=f'{name} is "{value}", but the decoder needs'):
        set_config(decoder, **{name: value})


def rewritten(data, name, change):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(content, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return content.getvalue()


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("model.json", lambda old: json.dumps(json.loads(old) | {"version": 2}), "Update bcichain"),
        (
            "model.json",
            lambda old: json.dumps(json.loads(old) | {"format": "bcichain model"}),
            "another format",
        ),
        ("model.json", lambda old: json.dumps(json.loads(old) | {"rows": "many"}), "damaged"),
        ("products.npy", lambda _: saved(np.zeros((3, 3))), "wrong size"),
        ("products.npy", lambda _: saved(np.array([print], object)), "objects"),
        (
            "products.npy",
            lambda old: saved(-np.load(io.BytesIO(old))),
            "impossible",
        ),
    ],
)
def test_a_model_file_holds_only_checked_numbers(decoder, name, change, words):
    data = decoder.with_suffix(".model.npz").read_bytes()
    assert DecoderModel.from_bytes(data, "d.npz").to_bytes() == data
    with pytest.raises(BcichainError, match=f"d.npz: .*{words}"):
        DecoderModel.from_bytes(rewritten(data, name, change), "d.npz")
