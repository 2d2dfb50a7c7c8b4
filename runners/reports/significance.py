"""Whether methods differ by more than chance: Friedman's test, and Wilcoxon's signed-rank test with Holm's correction.

Each takes ``Analysis.excess``, which has a row for each instance and a column for each method.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

_FAILED = 1e18  # a failure is worse than any value
_MOST_FOR_AN_EXACT_TEST = 25  # instances; beyond them, Wilcoxon's test takes the normal approximation
_FEWEST_METHODS = 3  # for Friedman's test
_FEWEST_INSTANCES = 2  # for Friedman's test


class PairTest(NamedTuple):
    """Wilcoxon's signed-rank test of two methods."""

    first: str
    second: str
    instances: int  # on which both were run
    first_better: int  # the number of instances
    second_better: int
    p: float
    corrected_p: float  # by Holm's method, for the number of pairs


class FriedmanTest(NamedTuple):
    """Friedman's test of all the methods."""

    p: float
    mean_ranks: dict[str, float]  # by method; the best rank is 1
    instances: int  # on which every method was run


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction of p-values for multiple tests. They come back in the same order."""
    order = np.argsort(p_values)
    tests_left = np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * tests_left)
    return np.minimum(corrected, 1).tolist()


def wilcoxon_tests(excess: pd.DataFrame) -> list[PairTest]:
    """A two-sided signed-rank test for each pair of methods."""
    finite = excess.clip(upper=_FAILED)
    tests = [_wilcoxon_test(finite, first, second) for first, second in combinations(excess.columns, 2)]
    corrected = holm([test.p for test in tests])
    return [test._replace(corrected_p=p) for test, p in zip(tests, corrected, strict=True)]


def _wilcoxon_test(excess: pd.DataFrame, first: str, second: str) -> PairTest:
    from scipy import stats

    differences = (excess[first] - excess[second]).dropna().to_numpy()
    unequal = differences[differences != 0]
    has_ties = len(set(np.abs(unequal))) < len(unequal)
    # scipy would settle small samples with ties by slow permutations.
    method = "approx" if has_ties or len(unequal) > _MOST_FOR_AN_EXACT_TEST else "exact"
    p = float(stats.wilcoxon(unequal, method=method).pvalue) if len(unequal) else 1.0
    first_better = int((unequal < 0).sum())
    second_better = int((unequal > 0).sum())
    return PairTest(first, second, len(differences), first_better, second_better, p, corrected_p=p)


def friedman_test(excess: pd.DataFrame) -> FriedmanTest | None:
    """Test whether the methods' ranks differ. None if there are too few methods or instances."""
    from scipy import stats

    complete = excess.dropna().clip(upper=_FAILED)
    if len(complete.columns) < _FEWEST_METHODS or len(complete) < _FEWEST_INSTANCES:
        return None
    ranks = complete.rank(axis=1)
    all_tied = (ranks.std(axis=1) == 0).all()
    p = 1.0 if all_tied else float(stats.friedmanchisquare(*complete.to_numpy().T).pvalue)
    return FriedmanTest(p, ranks.mean().to_dict(), len(complete))
