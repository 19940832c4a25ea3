"""Tests of whether conditions differ over subjects. The distributions and the rank tests are SciPy's."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bcichain.arrays import Floats
from bcichain.errors import warn

TESTS = {
    "anova": "repeated-measures ANOVA, with Tukey's test of each pair",
    "friedman": "Friedman's test, overall and of each pair",
    "mann-whitney": "Mann-Whitney's test of each pair",
}

ALPHA = 0.05

ENOUGH_SUBJECTS = 6
"""With fewer, even a condition that wins for everyone cannot reach `ALPHA` in a two-sided sign test."""

_MOST_PAIRED = 25
_DIGITS = 12  # sums of the same shares in another order must tie


@dataclass(frozen=True)
class Finding:
    """One test of all conditions, or of `first` against `second`.

    `difference` is the first's mean less the second's. `p` allows for the number of comparisons.
    """

    test: str
    statistic: float
    p: float
    degrees: tuple[int, ...] = ()
    first: str = ""
    second: str = ""
    difference: float = math.nan

    @property
    def significant(self) -> bool:
        return self.p < ALPHA


def warn_if_few(subjects: int) -> None:
    """Say what tests over this many subjects are worth."""
    if subjects < 2:
        warn("One subject is too few for statistical tests, so there are none. Add subjects to get them.")
    elif subjects < ENOUGH_SUBJECTS:
        warn(
            f"{subjects} subjects are too few for reliable tests: below {ENOUGH_SUBJECTS}, a large p does "
            "not show that methods are alike, and a small one rests on assumptions that cannot be checked."
        )


def compare(values: ArrayLike, names: Sequence[str], tests: Sequence[str] = tuple(TESTS)) -> list[Finding]:
    """Run the named `TESTS` on (subjects, conditions) values. With one row or column there is no finding.

    Past 25 conditions, pairs are not tested.
    """
    table: Floats = np.asarray(values, dtype=np.float64).round(_DIGITS)
    if min(table.shape) < 2:
        return []
    pairs = list(itertools.combinations(range(len(names)), 2)) if len(names) <= _MOST_PAIRED else []
    findings = []
    if "anova" in tests:
        findings += _anova(table, names, pairs)
    if "friedman" in tests:
        findings += _friedman(table, names, pairs)
    if "mann-whitney" in tests:
        findings += [mann_whitney(table[:, a], table[:, b], names[a], names[b], len(pairs)) for a, b in pairs]
    return findings


def mann_whitney(first: ArrayLike, second: ArrayLike, name: str, other: str, comparisons: int) -> Finding:
    """A two-sided test of two samples, with Bonferroni's correction for this many comparisons."""
    from scipy import stats

    a, b = (np.round(np.asarray(sample, dtype=np.float64), _DIGITS) for sample in (first, second))
    u, p = stats.mannwhitneyu(a, b) if np.ptp(np.concatenate([a, b])) else (len(a) * len(b) / 2, 1.0)
    adjusted = min(float(p) * comparisons, 1.0)
    return Finding("Mann-Whitney", float(u), adjusted, (), name, other, float(a.mean() - b.mean()))


def wilcoxon(first: Floats, second: Floats, name: str, other: str, comparisons: int) -> Finding:
    """Like `mann_whitney`, for the signed ranks of paired values. Pairs that are level do not count."""
    from scipy import stats

    differences = np.round(first - second, _DIGITS)
    statistic, p = stats.wilcoxon(differences[differences != 0]) if differences.any() else (0.0, 1.0)
    adjusted = min(float(p) * comparisons, 1.0)
    return Finding("Wilcoxon", float(statistic), adjusted, (), name, other, float(differences.mean()))


def _anova(table: Floats, names: Sequence[str], pairs: list[tuple[int, int]]) -> list[Finding]:
    """Tukey's test takes the ANOVA's error term, from which the differences between subjects are gone."""
    from scipy import stats

    subjects, conditions = table.shape
    means = table.mean(axis=0)
    degrees = conditions - 1, (conditions - 1) * (subjects - 1)
    residuals = np.round(table - table.mean(axis=1, keepdims=True) - means + table.mean(), _DIGITS - 1)
    error = float((residuals**2).sum()) / degrees[1]
    f = _ratio(subjects * float(means.var(ddof=1)), error)
    findings = [Finding("ANOVA", f, float(stats.f.sf(f, *degrees)), degrees)]
    for a, b in pairs:
        difference = float(means[a] - means[b])
        q = _ratio(abs(difference), math.sqrt(error / subjects))
        p = math.nan if math.isnan(q) else float(stats.studentized_range.sf(q, conditions, degrees[1]))
        findings.append(Finding("Tukey", q, p, (conditions, degrees[1]), names[a], names[b], difference))
    return findings


def _ratio(effect: float, error: float) -> float:
    """Without any spread between subjects an effect cannot be judged, unless there is none."""
    return effect / error if error else 0.0 if effect < 10.0**-_DIGITS else math.nan


def _friedman(table: Floats, names: Sequence[str], pairs: list[tuple[int, int]]) -> list[Finding]:
    """For two conditions Friedman's test is the sign test, whose exact p serves few subjects better."""
    from scipy import stats

    findings = []
    if table.shape[1] > 2:
        statistic, p = stats.friedmanchisquare(*table.T) if np.ptp(table, axis=1).any() else (0.0, 1.0)
        findings.append(Finding("Friedman", float(statistic), float(p), (table.shape[1] - 1,)))
    for a, b in pairs:
        differences = table[:, a] - table[:, b]
        wins, decided = int((differences > 0).sum()), int(np.count_nonzero(differences))
        p = min(stats.binomtest(wins, decided).pvalue * len(pairs), 1.0) if decided else 1.0
        statistic = (2 * wins - decided) ** 2 / max(decided, 1)
        findings.append(
            Finding("Friedman", statistic, float(p), (1,), names[a], names[b], float(differences.mean()))
        )
    return findings
