"""The operations that a stored model is made of. They need only NumPy, and hold only data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bcichain.arrays import Floats, Integers
from bcichain.errors import FormatError, listing

Shape = tuple[int, ...]

SUREST = 1e-6
"""How near to 0 or 1 a probability may come before its logit is taken."""


class Step:
    """One operation on a batch, whose first axis counts epochs. Subclasses are frozen dataclasses.

    Class and field names are part of the model file's format. `arrays` gives each numeric field's axes,
    and `takes` and `gives` those of one epoch before and after; axes of one name must agree.
    """

    arrays: ClassVar[dict[str, str]] = {}
    whole: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[str] = "inputs"
    gives: ClassVar[str] = "one"

    def __post_init__(self) -> None:
        for name, axes in self.arrays.items():
            value = np.asarray(getattr(self, name))
            self.need(value.dtype.kind in "biuf" and np.isfinite(value).all(), f"finite numbers as {name}")
            self.need(value.ndim == len(axes.split()) and value.size, f"{name} of shape ({axes})")
            if name in self.whole:
                self.need(np.all((np.abs(value) < 2**53) & (value % 1 == 0)), f"whole numbers as {name}")
            value = value.astype(np.int64 if name in self.whole else np.float64)
            object.__setattr__(self, name, value if value.ndim else value.item())
        self.sizes()
        self.check()

    def apply(self, x: Floats) -> Floats:
        """Map a batch of finite values to the next."""
        raise NotImplementedError

    def check(self) -> None:
        """Refuse values that have the right shapes but cannot be used."""

    def need(self, condition: Any, what: str) -> None:
        """Raise unless the condition holds."""
        if not condition:
            raise FormatError(f"its {type(self).__name__} step needs {what}")

    def sizes(self) -> dict[str, int]:
        """The length of each named axis."""
        sizes = {"one": 1}
        for name, axes in self.arrays.items():
            for axis, size in zip(axes.split(), np.shape(getattr(self, name)), strict=True):
                self.need(sizes.setdefault(axis, size) == size, f"{sizes[axis]} {axis} in {name}, not {size}")
        return sizes

    def output_shape(self, shape: Shape) -> Shape:
        """What becomes of one epoch of this shape. Raises if it does not fit."""
        sizes, axes = self.sizes(), self.takes.split()
        fits = len(axes) == len(shape) and all(
            sizes.setdefault(axis, size) == size for axis, size in zip(axes, shape, strict=True)
        )
        self.need(fits, f"input of shape {tuple(sizes.get(axis, axis) for axis in axes)}, not {shape}")
        return tuple(sizes[axis] for axis in self.gives.split())


@dataclass(frozen=True, eq=False)
class Project(Step):
    """Mix channels and mix samples, then flatten channel after channel."""

    spatial: Floats
    temporal: Floats

    arrays: ClassVar = {"spatial": "outputs channels", "temporal": "samples bins"}
    takes = "channels samples"
    gives = "features"

    def sizes(self) -> dict[str, int]:
        sizes = super().sizes()
        return {
            **sizes,
            "features": sizes["outputs"] * sizes["bins"],
            "binned": sizes["channels"] * sizes["bins"],
        }

    def apply(self, x: Floats) -> Floats:
        return (self.spatial @ (x @ self.temporal)).reshape(len(x), -1)


@dataclass(frozen=True, eq=False)
class Standardize(Step):
    """``(x - mean) / scale``."""

    mean: Floats
    scale: Floats

    arrays: ClassVar = {"mean": "inputs", "scale": "inputs"}
    gives = "inputs"

    def check(self) -> None:
        self.need(self.scale.all(), "scales other than 0")

    def apply(self, x: Floats) -> Floats:
        return (x - self.mean) / self.scale


@dataclass(frozen=True, eq=False)
class Affine(Step):
    """``x @ weights + offset``."""

    weights: Floats
    offset: Floats

    arrays: ClassVar = {"weights": "inputs outputs", "offset": "outputs"}
    gives = "outputs"

    def apply(self, x: Floats) -> Floats:
        return x @ self.weights + self.offset


_ACTIVATIONS = {
    "identity": lambda x: x,
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0.0),
    "logistic": lambda x: np.exp(-np.logaddexp(0.0, -x)),
    "logit": lambda x: -np.log(1 / np.clip(x, SUREST, 1 - SUREST) - 1),
}


@dataclass(frozen=True, eq=False)
class Activation(Step):
    """A function of each value: identity, tanh, relu, logistic or logit."""

    name: str

    gives = "inputs"

    def check(self) -> None:
        self.need(isinstance(self.name, str) and self.name in _ACTIVATIONS, f"one of {listing(_ACTIVATIONS)}")

    def apply(self, x: Floats) -> Floats:
        return _ACTIVATIONS[self.name](x)  # type: ignore[operator]


@dataclass(frozen=True, eq=False)
class Quadratic(Step):
    """``x @ matrix @ x + x @ linear + offset``."""

    matrix: Floats
    linear: Floats
    offset: float

    arrays: ClassVar = {"matrix": "inputs inputs", "linear": "inputs", "offset": ""}

    def apply(self, x: Floats) -> Floats:
        return np.sum((x @ self.matrix + self.linear) * x, axis=1, keepdims=True) + self.offset


@dataclass(frozen=True, eq=False)
class GaussianKernel(Step):
    """``offset + sum(weight * exp(-gamma * squared distance))`` over the vectors."""

    vectors: Floats
    weights: Floats
    gamma: float
    offset: float

    arrays: ClassVar = {"vectors": "vectors inputs", "weights": "vectors", "gamma": "", "offset": ""}

    def check(self) -> None:
        self.need(self.gamma > 0, "a gamma above 0")

    def apply(self, x: Floats) -> Floats:
        return np.exp(-self.gamma * _squared_distances(x, self.vectors)) @ self.weights[:, None] + self.offset


@dataclass(frozen=True, eq=False)
class Neighbours(Step):
    """The mean value of the k nearest vectors."""

    vectors: Floats
    values: Floats
    k: int

    arrays: ClassVar = {"vectors": "vectors inputs", "values": "vectors", "k": ""}
    whole = ("k",)

    def check(self) -> None:
        self.need(1 <= self.k <= len(self.vectors), f"a k from 1 to {len(self.vectors)}")

    def apply(self, x: Floats) -> Floats:
        nearest = np.argsort(_squared_distances(x, self.vectors), axis=1, kind="stable")[:, : self.k]
        return self.values[nearest].mean(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Prototypes(Step):
    """The distance to the nearest negative vector, less that to the nearest positive one."""

    vectors: Floats
    positive: NDArray[Any]

    arrays: ClassVar = {"vectors": "vectors inputs", "positive": "vectors"}
    whole = ("positive",)

    def check(self) -> None:
        self.need(set(self.positive.tolist()) == {0, 1}, "vectors of both classes, marked 0 and 1")

    def apply(self, x: Floats) -> Floats:
        distances = np.sqrt(_squared_distances(x, self.vectors))
        negative, positive = (distances[:, self.positive == mark].min(axis=1) for mark in (0, 1))
        return (negative - positive)[:, None]


@dataclass(frozen=True, eq=False)
class Tree(Step):
    """A decision tree in scikit-learn's layout: node 0 is the root, and a leaf's `left` is -1."""

    feature: Integers
    threshold: Floats
    left: Integers
    right: Integers
    value: Floats

    arrays: ClassVar = dict.fromkeys(("feature", "threshold", "left", "right", "value"), "nodes")
    whole = ("feature", "left", "right")

    def check(self) -> None:
        forks = np.flatnonzero(self.left >= 0)
        children = np.stack([self.left[forks], self.right[forks]])
        self.need(np.all((children > forks) & (children < len(self.left))), "children after their parents")
        self.need(np.all(self.feature[forks] >= 0), "features from 0")

    def output_shape(self, shape: Shape) -> Shape:
        output = super().output_shape(shape)
        self.need(np.all(self.feature[self.left >= 0] < shape[0]), f"features below {shape[0]}")
        return output

    def apply(self, x: Floats) -> Floats:
        rounded = x.astype(np.float32)  # as scikit-learn compares them
        nodes = np.zeros(len(x), dtype=np.int64)
        while len(rows := np.flatnonzero(self.left[nodes] >= 0)):
            at = nodes[rows]
            below = rounded[rows, self.feature[at]] <= self.threshold[at]
            nodes[rows] = np.where(below, self.left[at], self.right[at])
        return self.value[nodes, None]


@dataclass(frozen=True, eq=False)
class TangentSpace(Step):
    """The covariance of fixed responses stacked on the filtered epoch, as a vector in tangent space.

    `whitener` is the inverse square root of the reference covariance. The result is the upper triangle
    of the matrix logarithm, row after row, with the entries off the diagonal times the root of 2.
    """

    filters: Floats
    responses: Floats
    whitener: Floats
    ridge: float

    arrays: ClassVar = {
        "filters": "filters channels",
        "responses": "responses bins",
        "whitener": "rows rows",
        "ridge": "",
    }
    gives = "pairs"

    def sizes(self) -> dict[str, int]:
        sizes = super().sizes()
        return {
            **sizes,
            "inputs": sizes["channels"] * sizes["bins"],
            "stacked": sizes["rows"] * sizes["bins"],
            "pairs": sizes["rows"] * (sizes["rows"] + 1) // 2,
        }

    def check(self) -> None:
        rows = len(self.filters) + len(self.responses)
        self.need(len(self.whitener) == rows, f"a whitener of {rows} rows")
        self.need(self.ridge > 0, "a ridge above 0")

    def apply(self, x: Floats) -> Floats:
        filtered = self.filters @ x.reshape(len(x), self.filters.shape[1], -1)
        responses = np.broadcast_to(self.responses, (len(x), *self.responses.shape))
        covariances = ridge_covariance(np.concatenate([responses, filtered], axis=1), ridge=self.ridge)
        values, axes = np.linalg.eigh(self.whitener @ covariances @ self.whitener.T)
        logarithms = axes * np.log(values)[:, None, :] @ axes.transpose(0, 2, 1)
        rows, columns = np.triu_indices(len(self.whitener))
        return logarithms[:, rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2))


def ridge_covariance(signal: Floats, *, ridge: float) -> Floats:
    """(..., rows, rows) for (..., rows, bins): the covariance over bins, plus `ridge` on its diagonal."""
    centred = signal - signal.mean(axis=-1, keepdims=True)
    return centred @ centred.swapaxes(-1, -2) / signal.shape[-1] + ridge * np.eye(signal.shape[-2])


def _squared_distances(x: Floats, vectors: Floats) -> Floats:
    squares = np.einsum("ij,ij->i", x, x)[:, None] + np.einsum("ij,ij->i", vectors, vectors)
    return np.maximum(squares - 2 * x @ vectors.T, 0.0)


STEPS: dict[str, Any] = {step.__name__: step for step in Step.__subclasses__()}
"""What a model file may name."""
