"""One case of damage in ``benchmarks/lasting_sweep.py``: a store is changed at random, and a run goes on from it."""

import math
import random
import sqlite3
import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import numpy as np

import shopbound as sb
from oracles.sweeps.lasting import Run, case, cut_finely, slice_of
from shopbound.bounds.shop.cp.loans import Borrower
from shopbound.bounds.shop.cp.saved_state import state_as_bytes, state_from_bytes
from shopbound.errors import InputError
from shopbound.runners.lasting.findings import UnfinishedProof
from shopbound.runners.lasting.store import ProofStore

CASES = (0, 1)  # a job shop and a flexible one, which share the store
TABLES = ("findings", "log_entries")
NO_FIGURES = (math.nan, math.inf, -math.inf, 10**30, -(10**30), None, "text", [], {})


@cache
def sound_store():
    """The bytes of a store that has, for each shop, a certificate and an unfinished proof in several parts."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "store.db")
        for number in CASES:
            _leave_a_proof_unfinished(path, number)
        return path.read_bytes()


def _leave_a_proof_unfinished(path, number):
    shop, exact, poor = case(number)
    with cut_finely(slice_of(number)):
        run = Run(path, shop, poor, seed=0)
        borrower = Borrower(shop, run.prover.frame)
        while not (run.prover.open_parts >= 4 and run.progress.proofs.best):
            answer = borrower.work_on(run.prover.lend(), 0, pieces=2, work=slice_of(number))
            run.prover.settle(answer)
    run.keeper.save(is_last=True)
    run.keeper.close()
    assert run.store.holding(shop).certified_bound < exact.value


def change_bytes(path, shop, draw):
    content = bytearray(path.read_bytes())
    in_use = np.flatnonzero(content)  # most of a small store is zeros
    for _ in range(draw.choice([1, 1, 3, 20])):
        content[draw.choice(in_use)] ^= draw.choice([1, draw.randrange(1, 256)])
    path.write_bytes(content)


def overwrite_a_stretch(path, shop, draw):
    """With zeros, noise, or another stretch of the file."""
    content = bytearray(path.read_bytes())
    size = draw.choice([16, 512, 4096])
    place, other = (size * draw.randrange(len(content) // size) for _ in range(2))
    content[place : place + size] = draw.choice([bytes(size), draw.randbytes(size), content[other : other + size]])
    path.write_bytes(content)


def truncate(path, shop, draw):
    content = path.read_bytes()
    path.write_bytes(content[: draw.randrange(len(content))])


def edit_a_cell(path, shop, draw):
    table = draw.choice(TABLES)
    with closing(sqlite3.connect(path)) as database, database, suppress(sqlite3.IntegrityError):
        column = draw.choice(database.execute(f"PRAGMA table_info({table})").fetchall())[1]
        cells = database.execute(f"SELECT rowid, {column} FROM {table}").fetchall()
        rowid, value = draw.choice(cells)
        new = draw.choice([draw.choice(cells)[1], _slightly_changed(value, draw), None, -1, 1e300, "text", b"\xff"])
        database.execute(f"UPDATE OR REPLACE {table} SET {column} = ? WHERE rowid = ?", [new, rowid])


def _slightly_changed(value, draw):
    if isinstance(value, str):
        return value.replace(draw.choice("0123"), "9", 1)
    if isinstance(value, bytes):
        return value[:-1]
    return (value or 0) + 1


def raise_the_figures(path, shop, draw):
    """As a user might who wants a better bound."""
    figure = draw.choice(["bound", "target", "value"])
    change = f"json_replace(figures, '$.{figure}', json_extract(figures, '$.{figure}') + {draw.randint(1, 80)})"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"UPDATE findings SET figures = {change}")


def edit_rows(path, shop, draw):
    table = draw.choice(TABLES)
    with closing(sqlite3.connect(path)) as database, database:
        (rowid,) = draw.choice(database.execute(f"SELECT rowid FROM {table}").fetchall())
        other_shop = f"(SELECT f.instance_hash FROM findings AS f WHERE f.instance_hash != {table}.instance_hash)"
        statements = [
            f"DELETE FROM {table} WHERE rowid = {rowid}",
            f"DELETE FROM {table} WHERE rowid >= {rowid}",
            f"UPDATE OR REPLACE {table} SET instance_hash = {other_shop} WHERE rowid = {rowid}",
            f"UPDATE OR REPLACE log_entries SET position = position + 1 WHERE rowid = {rowid}",
            f"DROP TABLE {table}",
            f"ALTER TABLE {table} DROP COLUMN checksum",
        ]
        database.execute(draw.choice(statements))


def forge_a_state(path, shop, draw):
    """Put something out of range into an unfinished proof, and give that the right checksum."""
    with ProofStore(path).changing(shop) as findings:
        ((name, figures),) = findings.all(UnfinishedProof).items()
        state = state_from_bytes(findings.content(UnfinishedProof, name))
        if draw.random() < 0.4:
            _forge_a_figure(state.facts, draw)
        else:
            _forge_an_array(draw.choice([state.learnt, *state.parts]), draw)
        content = state_as_bytes(state)
        if draw.random() < 0.15:
            place = draw.randrange(len(content))
            content = content[:place] + draw.randbytes(2) + content[place + 2 :]
        findings.put(figures, content, name)


def _forge_a_figure(facts, draw):
    key = draw.choice(list(facts) if isinstance(facts, dict) else range(len(facts)))
    if isinstance(facts[key], dict | list) and facts[key] and draw.random() < 0.9:
        _forge_a_figure(facts[key], draw)
    else:
        facts[key] = draw.choice(NO_FIGURES)


def _forge_an_array(arrays, draw):
    name = draw.choice(list(arrays))
    array = arrays.pop(name)
    if array.size and draw.random() < 0.6:
        if array.dtype.kind == "f":
            extremes = [math.nan, math.inf, -1e30]
        else:
            extremes = [np.iinfo(array.dtype).min, -1, np.iinfo(array.dtype).max]
        array.flat[draw.randrange(array.size)] = draw.choice(extremes)
        arrays[name] = array
    elif draw.random() < 0.9:
        shapes = [array[None], array.T, array.ravel()[:-1], array.ravel()[:0]]
        arrays[name] = draw.choice([*shapes, array + 0.5, array.astype(str)])


DAMAGES = (change_bytes, overwrite_a_stretch, truncate, edit_a_cell, raise_the_figures, edit_rows, forge_a_state)


def outcome_of_damage(seed):
    """Either "refused" or "went on". A false bound, a broken certificate and any other error are raised."""
    draw = random.Random(seed)
    shop, exact, _ = case(draw.choice(CASES))
    damage = DAMAGES[seed % len(DAMAGES)]
    method = "prover" if damage is forge_a_state else draw.choice(["prover", "auto"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "store.db")
        certificate = Path(folder, "proof.gz")
        path.write_bytes(sound_store())
        damage(path, shop, draw)
        try:
            held = ProofStore(path, writable=False).holding(shop)
            assert held.bound is None or held.bound <= exact.value
            result = sb.solve(shop, method, store=path, workers=1, certificate=certificate)
        except InputError as error:
            assert "store.db" in str(error)
            return "refused"
        assert result.bound == result.value == exact.value
        if result.certified_bound is not None and damage is not forge_a_state:
            assert sb.verify(shop, certificate=certificate, workers=1) == result.certified_bound
        return "went on"
