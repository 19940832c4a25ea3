"""The filter cases whose expected output was recorded from BCI2000."""

import json
from pathlib import Path

import numpy as np

from bcichain import replay
from bcichain.errors import collect_warnings

PORTABLE = Path(__file__).resolve().parent / "data" / "portable"


def load_case(root, name):
    return json.loads((root / "cases" / name / "case.json").read_text(encoding="utf-8"))


def replay_case(root, name, **options):
    """Return the replay of a case, and the warnings that it gave."""
    case = load_case(root, name)
    options.setdefault("chain", case["chain"])
    with collect_warnings() as warnings:
        return replay(root / case["input"], root / "cases" / name / "override.prm", **options), warnings


def assert_scores_match(reports, expected_csv):
    """Blocks and states exactly, and values to 1e-6 of their column's largest."""
    expected = np.loadtxt(expected_csv, delimiter=",", skiprows=1, ndmin=2)
    np.testing.assert_array_equal(
        np.column_stack([reports.blocks, reports.codes, reports.types]), expected[:, :3]
    )
    error = np.abs(reports.values[:, :, 0] - expected[:, 3:])
    assert (error <= 1e-6 * np.abs(expected[:, 3:]).max(axis=0)).all()
