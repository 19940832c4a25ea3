"""Weights on bins of an epoch, and the files that hold them."""

from __future__ import annotations

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.text import counted

FORMAT_VERSION = 1
ORDERS = ("channel-major", "time-major")
SUFFIXES = (".npy", ".npz", ".mat", ".csv")


@dataclass(frozen=True, eq=False)
class Weights:
    """A linear classifier of epochs.

    Attributes
    ----------
    values : (channels, bins)
        Per microvolt of each bin's mean. The first bin starts at the stimulus.
    channels
        The name of each row's channel.
    decimation
        Samples in a bin.
    sampling_rate
        In hertz, where it is known.
    """

    values: Floats
    channels: tuple[str, ...]
    decimation: int = 1
    sampling_rate: float | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype)

    def describe(self) -> str:
        """Say what the weights cover."""
        channels, bins = self.values.shape
        size = f"{counted(bins, 'bin')} of {self.decimation} samples"
        text = f"{counted(channels, 'channel')} x {size if self.decimation > 1 else counted(bins, 'sample')}"
        if self.sampling_rate is None:
            return text
        milliseconds = 1000 * bins * self.decimation / self.sampling_rate
        return f"{text}, {milliseconds:.0f} ms at {self.sampling_rate:g} Hz"

    def write(self, path: StrPath, *, force: bool = False) -> None:
        """Write a .npy, .npz, .mat or .csv file for `convert`. Only `force` overwrites a recording."""
        if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
            raise ConfigurationError(f"{path}: names no format for weights. End it in {', '.join(SUFFIXES)}.")
        check_output(path, force=force)
        fields: dict[str, Any] = {"weights": self.values, "channels": np.array(self.channels)}
        fields |= {"decimation": self.decimation, "bcichain_weights": FORMAT_VERSION}
        if self.sampling_rate is not None:
            fields["sampling_rate"] = self.sampling_rate
        with atomic_write(path) as file:
            if suffix == ".npy":
                np.save(file, self.values)
            elif suffix == ".npz":
                np.savez(file, **fields)
            elif suffix == ".mat":
                from scipy.io import savemat

                savemat(file, fields | {"channels": fields["channels"].astype(object)})
            else:
                file.write(self._table().encode("utf-8"))

    def _table(self) -> str:
        bins, rate = range(self.values.shape[1]), self.sampling_rate
        header = [f"{1000 * i * self.decimation / rate:.4f}ms" if rate else f"bin {i + 1}" for i in bins]
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["channel", *header])
        for name, row in zip(self.channels, self.values.tolist(), strict=True):
            is_formula = name.startswith(("=", "+", "-", "@", "#", "%", "\t", "\r"))
            writer.writerow(["'" * is_formula + name, *map(repr, row)])
        return text.getvalue()


def checked_decimation(decimation: float, source: str = "--decimation") -> int:
    """The samples in a bin, as a whole number."""
    if not (1 <= decimation <= limits.BLOCK_VALUES and decimation == math.floor(decimation)):
        raise ConfigurationError(f"{source} is {decimation}. Give the whole number of samples in a bin.")
    return int(decimation)
