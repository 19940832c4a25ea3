import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcichain import limits
from bcichain.errors import FormatError
from bcichain.filters.models import steps as steps
from bcichain.filters.models.file import model_bytes, parse_model, read_model_bytes
from bcichain.filters.models.model import Model

STORED = Path(__file__).parents[2] / "data" / "models"
# One model for each kind of step, on an epoch of 1 channel and 2 samples, with its score for (3, 4).
FLATTEN = steps.Project(np.eye(1), np.eye(2))
SUM = steps.Affine(np.ones((2, 1)), np.zeros(1))
POINTS = np.array([[0.0, 0.0], [3.0, 5.0], [3.0, 2.0]])
CASES = {
    "network": (
        [steps.Standardize([1, 8], [2, 4]), steps.Activation("relu"), SUM, steps.Activation("tanh")],
        np.tanh(1),
    ),
    "quadratic": ([steps.Quadratic([[1, 2], [0, 1]], [1, -1], 0.5)], 48.5),
    "kernel": ([steps.GaussianKernel(POINTS, [0, 2, -1], 0.5, 1)], 2 * np.exp(-0.5) - np.exp(-2) + 1),
    "neighbours": ([steps.Neighbours(POINTS, [0, 1, 0.5], 2), steps.Activation("logit")], np.log(3)),
    "prototypes": ([steps.Prototypes(POINTS, [False, True, False])], 1),
    "tree": ([steps.Tree([1, -2, -2], [3.5, -2, -2], [1, -1, -1], [2, -1, -1], [0, 10, 20])], 20),
    "tangent": (
        [steps.TangentSpace([[2]], [[0, 0]], np.eye(2), 1), steps.Affine(np.ones((3, 1)), [0])],
        np.log(2),
    ),
}


def model(name):
    return Model((FLATTEN, *CASES[name][0]), ("Cz",), 2, 256.0)


def changed(name, member, change):
    """The model's file with `change` applied to one member's bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(model_bytes(model(name)))) as old, zipfile.ZipFile(content, "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)) if entry == member else old.read(entry), 8)
    return content.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.parametrize("name", CASES)
def test_a_model_keeps_its_score_in_a_new_file_and_in_one_of_version_1(name):
    for data in (model_bytes(model(name)), read_model_bytes(STORED / f"{name}-1.model.npz")):
        read = parse_model(data, name)
        assert (read.channels, read.samples, read.sampling_rate) == (("Cz",), 2, 256)
        assert read.score(np.array([[[3.0, 4.0]]])) == pytest.approx([CASES[name][1]])


def test_every_kind_of_step_has_a_stored_example():
    assert {type(step).__name__ for name in CASES for step in model(name).steps} == set(steps.STEPS)


@pytest.mark.parametrize("name", CASES)
def test_a_broken_epoch_scores_nan_and_spares_the_others(name):
    scores = model(name).score(np.array([[[np.nan, 0]], [[3, 4]], [[0, np.inf]]]))
    np.testing.assert_allclose(scores, [np.nan, CASES[name][1], np.nan])
    assert np.isnan(model(name).score(np.full((1, 1, 2), np.nan))).all()


def test_numpy_opens_the_file_without_pickle():
    with np.load(io.BytesIO(model_bytes(model("kernel"))), allow_pickle=False) as archive:
        assert json.loads(archive["model.json"])["version"] == 1
        np.testing.assert_array_equal(archive["1.vectors"], POINTS)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("model.json", lambda text: text.replace(b'"version": 1', b'"version": 2'), '"2".*Update bcichain'),
        ("model.json", lambda text: text.replace(b"Tree", b"Forest"), 'unknown kind "Forest"'),
        ("model.json", lambda text: text.replace(b'"samples": 2', b'"samples": 3'), r"not \(1, 3\)"),
        ("model.json", lambda _: b"[" * 100_000, "damaged"),
        ("1.value.npy", lambda _: npy(np.array([{}, {}, {}])), "objects or text"),
        ("1.value.npy", lambda _: npy([0, np.nan, 1]), "finite numbers as value"),
        ("1.value.npy", lambda _: npy([0, 1]), "3 nodes in value, not 2"),
        ("1.value.npy", lambda data: data.replace(b"(3,), }" + b" " * 11, b"(300000000000,), }"), "damaged"),
        ("1.left.npy", lambda _: npy([0, -1, -1]), "children after their parents"),
        ("1.feature.npy", lambda _: npy([2, 0, 0]), "features below 2"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(member, change, message):
    with pytest.raises(FormatError, match=f"^w.model.npz: .*{message}"):
        parse_model(changed("tree", member, change), "w.model.npz")


def test_size_is_limited_before_anything_is_unpacked(monkeypatch, tmp_path):
    data = changed("tree", "1.value.npy", lambda _: bytes(2**21))
    monkeypatch.setattr(limits, "MODEL_BYTES", 2**20)
    with pytest.raises(FormatError, match="unpacks to more than the limit"):
        parse_model(data, "w")
    (tmp_path / "large").write_bytes(bytes(2**21))
    with pytest.raises(FormatError, match="larger than 1 MB"):
        read_model_bytes(tmp_path / "large")


def test_steps_must_end_in_one_score():
    with pytest.raises(FormatError, match="2 values for an epoch"):
        Model((FLATTEN,), ("Cz",), 2, 256.0)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([None, "model.json", "1.vectors.npy"]), st.integers(0, 9999), st.binary(max_size=3))
def test_a_damaged_file_gives_a_model_or_a_format_error(member, place, patch):
    def damage(data):
        return data[: place % len(data)] + patch + data[place % len(data) + 1 :]

    data = changed("kernel", member, damage) if member else damage(model_bytes(model("kernel")))
    try:
        read = parse_model(data, "w")
    except FormatError:
        return
    assert read.score(np.ones((1, len(read.channels), read.samples))).shape == (1,)
