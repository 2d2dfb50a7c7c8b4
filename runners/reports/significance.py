"""Whether the methods differ by more than chance: Friedman's test, and Wilcoxon's with Holm's correction."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

_FAILED = 1e18  # a failure is worse than any value


class PairTest(NamedTuple):
    first: str
    second: str
    instances: int
    first_better: int
    second_better: int
    p: float
    corrected_p: float


def holm(p_values: list[float]) -> list[float]:
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1).tolist()


def wilcoxon_tests(excess: pd.DataFrame) -> list[PairTest]:
    from scipy import stats

    tests = []
    for first, second in combinations(excess.columns, 2):
        differences = (excess[first].clip(upper=_FAILED) - excess[second].clip(upper=_FAILED)).dropna().to_numpy()
        unequal = differences[differences != 0]
        # scipy would settle small samples with ties by slow permutations.
        method = "exact" if len(unequal) <= 25 and len(set(np.abs(unequal))) == len(unequal) else "approx"
        p = float(stats.wilcoxon(unequal, method=method).pvalue) if len(unequal) else 1.0
        tests.append(
            PairTest(first, second, len(differences), int((unequal < 0).sum()), int((unequal > 0).sum()), p, p)
        )
    return [test._replace(corrected_p=p) for test, p in zip(tests, holm([test.p for test in tests]), strict=True)]


def friedman_test(excess: pd.DataFrame) -> tuple[float, dict[str, float], int] | None:
    """The p-value, each method's mean rank and the instances used; None with too few methods or instances."""
    from scipy import stats

    complete = excess.dropna().clip(upper=_FAILED)
    if complete.shape[1] < 3 or len(complete) < 2:
        return None
    ranks = complete.rank(axis=1)
    all_tied = (ranks.std(axis=1) == 0).all()
    p = 1.0 if all_tied else float(stats.friedmanchisquare(*complete.to_numpy().T).pvalue)
    return p, ranks.mean().to_dict(), len(complete)
