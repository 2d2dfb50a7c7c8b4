"""``solve`` and ``bound`` through a store, as a user calls them."""

import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import shopbound as sb
from shopbound.runners.lasting.store import ProofStore

SHOP = sb.generate("taillard", jobs=9, machines=9, seed=3)
STORED = Path(__file__).parents[2] / "stored"


def short_run(shop=SHOP, iterations=1500, **arguments):
    return sb.bound(shop, store="s.db", iterations=iterations, workers=1, **arguments)


def runs_to_the_end(**arguments):
    results = [short_run(**arguments)]
    while results[-1].status != "optimal" and len(results) < 100:
        results.append(short_run(**arguments))
    return results


def sql(statement):
    with closing(sqlite3.connect("s.db")) as database, database:
        return database.execute(statement).fetchall()


def test_short_runs_add_up_to_a_proof_with_a_whole_certificate():
    results = runs_to_the_end()
    optimum = sb.solve(SHOP, "cpsat", workers=1).value
    assert results[-1].bound == optimum and any(result.statistics["store"]["resumed"] for result in results)
    assert [result.bound for result in results] == sorted(result.bound for result in results)
    assert len({result.provenance["seed"] for result in results}) == len(results)

    last = short_run(certificate="proof.gz")
    assert last.bound_source == "the prover (stored)" and "engines" not in last.statistics
    assert last.certified_bound == sb.verify(SHOP, certificate="proof.gz") == optimum
    assert last.provenance["store"]["runs"] == len(results) + 1
    assert last.provenance["store"]["seconds"] >= sum(result.seconds for result in results)
    assert sql("SELECT count(DISTINCT name) FROM log_entries") == [(1,)]
    assert sorted(sql("SELECT kind FROM findings")) == [("bound",), ("certificate",), ("schedule",), ("totals",)]


def test_a_bound_without_logs_is_proven_again_for_a_certificate():
    optimum = runs_to_the_end(keep_logs=False)[-1].value
    assert sql("SELECT count(*) FROM log_entries") == [(0,)]
    early = short_run(iterations=1, certificate="proof.gz")
    assert early.bound == optimum > early.certified_bound == sb.verify(SHOP, certificate="proof.gz")
    short_run(iterations=10**6, certificate="proof.gz")
    assert sb.verify(SHOP, certificate="proof.gz") == optimum


@pytest.mark.parametrize("name", ["windows-8", "cyclic-4x3"])
def test_other_families_keep_their_schedule_and_bound(name):
    first = sb.solve(name, store="s.db", workers=1)
    again = sb.solve(name, store="s.db", workers=1)
    assert again.status == first.status == "optimal" and again.schedule == first.schedule
    assert again.bound_source == f"{first.bound_source} (stored)"


def test_an_instance_is_known_by_its_data_and_its_objective():
    first = short_run()
    assert short_run(replace(SHOP, name="other")).statistics["store"]["value"] == first.value
    assert short_run(objective="total-completion", iterations=1).statistics["store"]["value"] is None


def test_infeasibility_is_kept_and_a_softened_shop_is_not():
    jobs = [sb.Job([{"M": 3}], name=name, deadline=4) for name in "AB"]
    shop = sb.Shop(jobs)
    assert sb.solve(shop, store="s.db", workers=1, soften=True, time_limit=2).status == "softened"
    again = sb.solve(shop, store="s.db", workers=1)
    assert again.infeasible and again.bound_source.endswith("(stored)")
    assert ProofStore("s.db").holding(shop).schedule is None


def test_a_rule_adds_to_the_store_and_keeps_its_own_result():
    by_rule = sb.solve(SHOP, "spt", store="s.db")
    better = short_run()
    assert better.statistics["store"]["value"] == by_rule.value > better.value
    again = sb.solve(SHOP, "spt", store="s.db")
    assert (again.value, again.bound) == (by_rule.value, by_rule.bound)
    assert ProofStore("s.db").holding(SHOP).value == better.value


def test_the_bound_of_a_users_method_is_not_stored():
    schedule = sb.solve(SHOP, "spt").schedule

    def boastful(shop, settings, progress):
        progress.prove(progress.offer(schedule))

    assert sb.solve(SHOP, boastful, store="s.db").status == "optimal"
    held = ProofStore("s.db").holding(SHOP)
    assert held.schedule == schedule and held.bound is None


def test_a_proof_of_another_release_is_begun_again(monkeypatch):
    first = short_run()
    monkeypatch.setattr(sb, "__version__", "99.0")
    second = short_run(iterations=1)
    assert second.bound >= first.bound and not second.statistics["store"]["resumed"]
    assert any("is begun again" in note for note in second.notes)


def test_damaged_steps_give_no_certificate_and_the_next_run_mends_that():
    optimum = runs_to_the_end()[-1].value
    sql("UPDATE log_entries SET steps = x'00' WHERE position = 0")
    damaged = short_run(certificate="proof.gz")
    assert damaged.certified_bound is None and "damaged" in damaged.notes[-1] and not Path("proof.gz").exists()
    short_run(iterations=10**6, certificate="proof.gz")
    assert sb.verify(SHOP, certificate="proof.gz") == optimum


def test_an_edited_bound_is_left_out():
    first = short_run()
    sql(f"UPDATE findings SET figures = replace(figures, {first.bound}, {first.value}) WHERE kind = 'bound'")
    second = short_run(iterations=1)
    assert second.bound < first.value and "a damaged record in the store is left out (bound)" in second.notes


def test_a_run_that_fails_has_saved_what_it_found():
    def failing(shop, settings, progress):
        progress.offer(sb.solve(shop, "spt").schedule)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        sb.solve(SHOP, failing, store="s.db")
    assert ProofStore("s.db").holding(SHOP).value == sb.solve(SHOP, "spt").value


@pytest.mark.slow
def test_sigterm_ends_a_script_only_after_a_save():
    script = """if True:
        import os, signal, shopbound as sb
        def watch(progress):
            if progress.value:
                os.kill(os.getpid(), signal.SIGTERM)
        sb.solve(sb.generate("taillard", jobs=20, machines=20, seed=1), store="s.db", workers=1, watch=watch)
    """
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGTERM
    assert ProofStore("s.db").listing()[0].value


@pytest.mark.slow_except("3")
@pytest.mark.parametrize("release", ["1", "2", "3"])
def test_an_earlier_store_takes_proofs_and_keeps_its_runs(release):
    shutil.copy(STORED / release / "runs.db", "s.db")
    before = sb.load_runs("s.db").to_dataframe()
    assert ProofStore("s.db", writable=False).listing() == []
    assert Path("s.db").read_bytes() == (STORED / release / "runs.db").read_bytes()
    assert short_run().value == ProofStore("s.db").holding(SHOP).value
    assert sb.load_runs("s.db").to_dataframe().equals(before)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"store": 3}, "path of a file"),
        ({"store": ":memory:"}, "path of a file"),
        ({"keep_logs": False}, "only a store keeps logs"),
        ({"store": "s.db", "keep_logs": False, "certificate": "proof.gz"}, "made from the logs"),
        ({"store": "s.db", "certificate": "s.db"}, "overwrite"),
        ({"method": "spt", "prove": 900}, "not for spt"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.solve(SHOP, iterations=1, workers=1, **arguments)


def test_the_commands(cli):
    sb.save(SHOP, "shop.json")
    flags = ["shop.json", "--store", "s.db", "--workers", 1, "--json", "-"]
    first = json.loads(cli("bound", *flags, "--iterations", 500, "--set", "without=cpsat")[1])
    second = json.loads(cli("solve", *flags, "--prove", first["bound"] + 1)[1])
    assert second["statistics"]["store"]["bound"] == first["bound"] < second["bound"]
    assert f"{second['value']}" in cli("inspect", "s.db")[1]
    (listed,) = json.loads(cli("inspect", "s.db", "--json")[1])["instances"]
    assert (listed["value"], listed["bound"], listed["runs"]) == (second["value"], second["bound"], 2)


@pytest.mark.slow
def test_a_store_with_only_proofs_takes_a_comparison(cli):
    value = short_run().value
    assert len(sb.load_runs("s.db")) == 0 and "no runs to report on" in cli("report", "s.db")[2]
    sb.compare([SHOP], ["spt"], store="s.db", jobs=1)
    assert len(sb.load_runs("s.db")) == 1 and ProofStore("s.db").holding(SHOP).value == value
