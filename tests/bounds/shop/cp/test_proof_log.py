"""The order in which the logs of split subproblems are joined."""

import gzip

import numpy as np

import shopbound as sb
from shopbound.bounds.shop.cp.failure_directed_search import LOGGED_FAILURE, LOGGED_RESTART, LOGGED_SPLIT
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter, SubproblemLog
from shopbound.flat.rescaling import Rescaled
from shopbound.flat.shop import FlatShop
from shopbound.runtime.journal import Journal


def test_what_was_split_off_last_follows_first():
    shop = sb.Shop([sb.Job([{"A": 2}, {"B": 3}]), sb.Job([{"A": 4}])])
    layout = VariableLayout(FlatShop(shop), ceiling=20)
    first, second, third = layout.start
    journal = Journal(folder=None)
    root = SubproblemLog(journal, LiteralFormatter(layout, Rescaled(shop)))
    root.add(np.array([(first, 1), (LOGGED_SPLIT, 0)]))
    early = root.split_off
    root.add(np.array([(second, 5), (LOGGED_SPLIT, 0), (LOGGED_FAILURE, 0)]))
    late = root.split_off
    early.add(np.array([(LOGGED_FAILURE, 0)]))
    late.add(np.array([(third, 3), (LOGGED_RESTART, 0), (LOGGED_FAILURE, 0)]))
    for log in (early, root, late):
        log.flush()
    lines = gzip.decompress(b"".join(journal.proof({}).steps)).decode().splitlines()
    assert lines == ["> 1 1 1", "> 1 2 5", "!", "> 2 1 3", "r 1", "!", "!"]
