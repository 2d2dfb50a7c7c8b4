"""The log of a tree with prices, which is driven by hand here."""

import gzip
import tempfile
from pathlib import Path

import pytest

import shopbound as sb
from shopbound.bounds.certificates.files import first_line
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.priced import price_log
from shopbound.bounds.shop.cp.priced.parts import NodePacker
from shopbound.bounds.shop.cp.priced.price_log import PartLog, PriceFormatter, PriceLog
from shopbound.bounds.shop.cp.priced.tables import price_model
from shopbound.flat.rescaling import rescale
from shopbound.flat.shop import flatten
from shopbound.runtime.journal import Journal

# Rescaled, three jobs of length 2 end at 2, 4 and 6. A value v of that shop is 3000 + 10 v of this one.
SHOP = sb.Shop([sb.Job([{"A": 0, "B": 10}, {"A": 20}], release=1000)] * 3, "total-completion")
GOOD_PRICES = [20, 20, 10, 10]  # at the scale 10, they prove 12
POOR_PRICES = [10, 10]


class Tree:
    """The log of a new proof, and the nodes and decisions to go into it."""

    def __init__(self):
        rescaled = rescale(SHOP)
        self.layout = VariableLayout(flatten(rescaled.instance), 12)
        self.model = price_model(self.layout, 12)._replace(scale=10)
        self.whole = PriceLog(Journal(None), PriceFormatter(self.layout, rescaled, self.model))
        self.log = PartLog(self.whole)

    def node(self, prices):
        node = NodePacker(self.layout, self.model).new_root()
        node.prices[len(self.model.instants) :][: len(prices)] = prices
        return node

    def start_from(self, operation, time):
        return int(self.layout.start[operation]), time


def test_the_steps_of_a_part_that_was_given_away_come_last():
    tree = Tree()
    tree.log.state_prices(tree.node(POOR_PRICES))
    tree.log.decide(tree.start_from(1, 2))
    given_away = tree.log.split()
    given_away.state_prices(tree.node([40, 40, 20, 20]))
    given_away.state_prices(tree.node(GOOD_PRICES))
    given_away.refute()
    given_away.flush()
    tree.log.state_prices(tree.node(GOOD_PRICES))
    tree.log.refute()
    tree.log.flush()

    proof = tree.whole.journal.proof(tree.whole.argument)
    steps = b"".join(proof.steps)
    good = "$ 10, 1 0 20 0 -10 0"
    expected = ["$ 10, 1 0 10 0", "> 2 2 1020", good, "!", "$ 10, 1 0 40 0 -20 0", good, "!"]
    assert gzip.decompress(steps).decode().splitlines() == expected
    Path("proof.gz").write_bytes(first_line(SHOP, 3120, proof.argument) + steps)
    assert sb.verify(SHOP, certificate="proof.gz") == 3120


def full_disk(**_):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize(
    ("module", "name", "replacement", "cause"),
    [
        (price_log, "_MOST_LOG_BYTES", 0, "its prices take more than 0 MB"),
        (price_log, "MOST_PATH_BYTES", 30, "its prices pass the checker's limits"),
        (price_log, "MOST_PRICE_BYTES", 20, "its prices pass the checker's limits"),
        (tempfile, "TemporaryFile", full_disk, "No space left on device"),
    ],
)
def test_a_log_that_cannot_be_kept_whole_is_given_up(monkeypatch, module, name, replacement, cause):
    tree = Tree()
    node = tree.node(GOOD_PRICES)
    monkeypatch.setattr(module, name, replacement)
    tree.log.state_prices(node)
    tree.log.state_prices(node)
    tree.log.flush()
    assert tree.whole.journal.failure.strerror == cause
    assert tree.whole.journal.drain() == []
