"""A presolved shop's proofs last too, and its bounds mean the same on both sides."""

import shopbound as sb
from shopbound.bounds.shop.cp.lasting_proof import key_of
from shopbound.bounds.shop.cp.prover import SOURCE, Prover
from shopbound.runners.auto.presolve import presolve
from shopbound.runtime.lasting import Lasting

BREAKS = [{"start": 20, "end": 30}, {"start": 50, "end": 57}]
# Without its breaks it takes 55, and with them 72.
SHOP = sb.Shop([sb.Job([{"A": 15}, {"B": 20}])] * 2, breaks=BREAKS, resumable=True)


def test_a_bound_goes_in_as_the_least_that_gives_it_back():
    presolved = presolve(SHOP)
    for bound in range(1, 80):
        inner = presolved.bound_in(bound)
        assert presolved.bound_out(inner - 1) < bound <= presolved.bound_out(inner)


def test_the_prover_of_the_presolved_shop_has_its_own_key_with_the_stored_bound_and_the_goal():
    progress = sb.Progress(SHOP, 60)
    progress.offer(sb.solve(SHOP, "search", iterations=1, workers=1).schedule)
    progress.prove(65, "a store")
    progress.record.lasting = Lasting(goal=72)
    relay = presolve(SHOP).relay_to(progress)
    assert (relay.bound, relay.record.lasting.goal) == (48, 55)
    assert (progress.bound, progress.bound_source) == (65, "a store")
    Prover(relay.instance, sb.Settings(), relay)
    assert list(progress.record.lasting.provers) == [key_of(SOURCE, relay.instance)] != [key_of(SOURCE, SHOP)]
