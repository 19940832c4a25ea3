"""Every top-level function says which types it takes."""

import inspect
import pickle
import typing

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import bcichain
from bcichain.errors import ArgumentTypeError

FUNCTIONS = [name for name in bcichain.__all__ if inspect.isfunction(getattr(bcichain, name))]
RUN = bcichain.simulate("A", sequences=1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_refuses_a_stranger_by_name(name):
    function = getattr(bcichain, name)
    parameters, hints = inspect.signature(function).parameters, typing.get_type_hints(function)
    needed = {
        key: "x" for key, each in parameters.items() if each.default is each.empty and "more" not in key
    }
    needed |= {key: RUN for key in needed if hints[key] is bcichain.Recording}
    for key in parameters.keys() - {"more_parameters", "weights"}:
        with pytest.raises(ArgumentTypeError, match=rf"{name}\b.* takes \w.*, and not .*object"):
            function(**{**needed, key: object()})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bcichain.read_dat(3), "read_dat: path takes a path, and not 3."),
        (lambda: bcichain.train(np.zeros((2, 3))), "MNE's Raw, a list of those, the result of read_epochs"),
        (lambda: bcichain.train([RUN, 3]), "and not a list that holds 3."),
        (lambda: bcichain.train(RUN, method=LogisticRegression), "and not the class LogisticRegression"),
        (lambda: bcichain.train(RUN, target_error="5%"), "takes a number, and not '5%'"),
        (lambda: bcichain.train(RUN, bandpass=(1, 2, 3)), "takes 2 numbers, and not a tuple of 3"),
        (lambda: bcichain.train(RUN, folds=2.5), "takes a whole number, and not 2.5"),
        (lambda: bcichain.train(RUN, channels=["Cz"]), "'channels'. Its arguments are runs, output, method"),
        (lambda: bcichain.train(RUN, features={"window_ms": 800}), "window_ms takes 2 numbers, and not 800"),
        (lambda: bcichain.replay(RUN).report(None), "report: path takes a path, and not None"),
        (lambda: bcichain.replay([RUN]), "takes a Recording, MNE's Raw or a path, and not a list"),
        (lambda: bcichain.replay(RUN, RUN), "a dict, the result of train or a list of those"),
        (lambda: bcichain.replay(RUN, {}, [[3]]), "a list that holds a list that holds 3"),
        (lambda: bcichain.replay(RUN, force="no"), "takes True or False, and not 'no'"),
        (lambda: bcichain.replay(RUN, plugins=["clip.py"]), "each is a subclass of Filter"),
    ],
)
def test_the_message_names_what_is_taken_and_what_was_given(call, message):
    with pytest.raises(TypeError) as caught:
        call()
    assert isinstance(caught.value, bcichain.BcichainError)
    assert message in str(caught.value)


def test_what_numpy_and_python_hand_out_is_taken():
    run = bcichain.simulate("A", sequences=np.int64(1), amplitude=np.float32(10), block_size=8.0)
    np.testing.assert_array_equal(run.signal, RUN.signal)
    epochs = bcichain.read_epochs(
        (each for each in [run]), channels=np.array(["Cz", "Pz"]), bandpass=[1, 20], plugins=None
    )
    assert epochs.data.shape == (12, 2, 205)
    assert bcichain.read_epochs(bcichain.simulate(["A"], sequences=1, seed=None), layout=()).text == "A"
    names = ["C3", "Cz", "C4", "Fz", "Pz"]
    assert bcichain.laplacian(names, channels=[2]) == bcichain.laplacian(names, channels=["Cz"])


def test_a_function_can_be_sent_to_a_worker_process():
    assert b"bcichain.playback" not in pickle.dumps(bcichain.replay)
