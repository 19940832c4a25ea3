import numpy as np
import pytest
from scipy import stats

from bcichain import BcichainWarning
from bcichain.studies.spelling.statistics import compare, warn_if_few

RANDOM = np.random.default_rng(0)
VALUES = RANDOM.normal(size=(8, 1)) * 3 + RANDOM.normal(size=(8, 3)) + [0, 0.5, 4]


def found(values, test, first="", second=""):
    findings = compare(values, "abc"[: np.shape(values)[1]])
    return next(f for f in findings if (f.test, f.first, f.second) == (test, first, second))


def test_the_anova_is_that_of_statsmodels():
    anova, pandas = pytest.importorskip("statsmodels.stats.anova"), pytest.importorskip("pandas")
    frame = pandas.DataFrame([(s, c, v) for (s, c), v in np.ndenumerate(VALUES)], columns=["s", "c", "v"])
    f, *degrees, p = anova.AnovaRM(frame, "v", "s", ["c"]).fit().anova_table.iloc[0]
    ours = found(VALUES, "ANOVA")
    assert (ours.statistic, *ours.degrees, ours.p) == pytest.approx((f, *degrees, p))


def test_tukeys_test_of_two_conditions_is_the_paired_t_test():
    expected = stats.ttest_rel(VALUES[:, 0], VALUES[:, 1]).pvalue
    assert found(VALUES[:, :2], "Tukey", "a", "b").p == pytest.approx(expected, rel=1e-6)


def test_tukeys_test_is_blind_to_differences_between_subjects():
    shifted = VALUES + 100 * np.arange(8)[:, None]
    assert found(shifted, "Tukey", "a", "c").p == pytest.approx(found(VALUES, "Tukey", "a", "c").p, abs=1e-9)
    assert found(shifted, "Tukey", "a", "c").significant
    assert not found(shifted, "Tukey", "a", "b").significant


def test_friedmans_test_of_one_order_for_all_has_its_largest_statistic():
    ordered = np.arange(24.0).reshape(8, 3) ** 2
    assert found(ordered, "Friedman").statistic == pytest.approx(16)
    assert found(ordered, "Friedman", "a", "b").p == pytest.approx(3 * 2 / 2**8)


def test_mann_whitney_is_corrected_for_the_number_of_pairs():
    apart = np.arange(12.0).reshape(3, 4).T
    assert found(apart, "Mann-Whitney", "a", "b").p == pytest.approx(3 * 2 / 70)


def test_conditions_that_are_all_alike_give_p_of_one():
    assert {finding.p for finding in compare(np.ones((7, 3)), "abc")} == {1.0}


def test_a_difference_without_any_spread_is_not_called_significant_by_the_anova():
    assert np.isnan(found([[0.2, 0.4], [0.6, 0.8]], "ANOVA").p)


def test_too_few_subjects_give_a_warning():
    assert compare(VALUES[:1], "abc") == []
    for count in (1, 5):
        with pytest.warns(BcichainWarning, match="too few"):
            warn_if_few(count)
    warn_if_few(6)
