"""A worker's side of a run: it keeps the instance and its borrowers between orders, and carries the orders out."""

import os
import socket
import threading
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from shopbound.instance import Instance
from shopbound.runners.spread.executor import Line
from shopbound.runners.spread.findings import Outbox, take_in
from shopbound.runners.spread.messages import (
    Done,
    Errand,
    Findings,
    Loading,
    News,
    Order,
    Part,
    Ready,
    Stranger,
    Welcome,
)
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings, available_cores
from shopbound.shop import Shop

if TYPE_CHECKING:
    from shopbound.bounds.shop.cp.loans import TreeBorrower

_REHEARSAL_SECONDS = 0.02  # of ``auto``, which loads or compiles its main engines
_LOOK_SECONDS = 0.05  # between an errand's looks at the news
# Between two reports of an errand lies this share of the time that it has taken,
_REPORT_SHARE = 0.1
_MOST_REPORT_SECONDS = 3.0  # but at most so many seconds
_FORGET_SECONDS = 600  # without an order. The coordinator has then been killed, or will send a new welcome
_LEAST_HURRIED_PIECES = 3  # a loan is mostly hurried because other threads have no work


class _Site:
    """One run in one process. Its threads share it, and each change is one atomic step."""

    def __init__(self, welcome: Welcome) -> None:
        self.welcome = welcome
        self.last_used = time.monotonic()
        self.hurried: set[int] = set()
        self.inboxes: dict[int, list[Findings]] = {}  # of the errands under way, by their numbers
        self.idle_borrowers: list[TreeBorrower] = []

    def take_borrower(self, number: int) -> "TreeBorrower":
        """One that no other thread has. A new one draws its random numbers by the order's ``number``."""
        from shopbound.bounds.shop.cp.loans import Borrower  # other families need no prover
        from shopbound.bounds.shop.cp.priced.loans import PricedBorrower

        try:
            return self.idle_borrowers.pop()
        except IndexError:
            assert isinstance(self.welcome.instance, Shop) and self.welcome.frame
            if self.welcome.frame.get("is_priced"):
                return PricedBorrower(self.welcome.instance, self.welcome.frame)
            return Borrower(self.welcome.instance, self.welcome.frame, number)


_sites: dict[str, _Site] = {}  # by run


def take_news(news: News) -> None:
    """Pass news on to the orders that are under way or waiting. It returns at once."""
    site = _sites.get(news.run)
    if site is None:
        return
    site.hurried.update(news.hurried)
    if news.known:
        for inbox in list(site.inboxes.values()):
            inbox.append(news.known)
    if news.is_over:
        _sites.pop(news.run, None)


def carry_out(order: Order, line: Line) -> Ready | Done | Stranger:
    """Do what the order says, on this thread."""
    task = order.task
    if isinstance(task, Welcome):
        line.report(Loading())
        _settle_in(order, task)
        return Ready(_place(), available_cores())
    site = _sites.get(order.run)
    if site is None:
        return Stranger()
    site.last_used = time.monotonic()
    try:
        if isinstance(task, Part):
            return _search_part(site, order.number, task, line)
        return _run_errand(site, order.number, task, line)
    finally:
        site.hurried.discard(order.number)
        site.inboxes.pop(order.number, None)


def _auto(instance: Instance, settings: Settings, progress: Progress) -> None:
    """The engines take long to import. So that is done only once the coordinator has heard that code is loading."""
    from shopbound.runners.auto.methods import auto

    auto(instance, settings, progress)


def _place() -> str:
    """This machine, and those of its cores that this process may run on."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else "all"
    return f"{socket.gethostname()} {cores}"


def _settle_in(order: Order, welcome: Welcome) -> None:
    """The code is compiled here, so that no part of the proof waits for it."""
    for run, other in list(_sites.items()):
        if not other.inboxes and time.monotonic() > other.last_used + _FORGET_SECONDS:
            _sites.pop(run, None)
    site = _sites.setdefault(order.run, _Site(welcome))
    settings = replace(welcome.settings, time_limit=_REHEARSAL_SECONDS)
    _auto(welcome.instance, settings, Progress(welcome.instance, settings.time_limit))
    if welcome.frame:
        borrower = site.take_borrower(order.number)
        borrower.rehearse()
        site.idle_borrowers.append(borrower)


def _search_part(site: _Site, number: int, part: Part, line: Line) -> Done:
    began = time.monotonic()
    borrower = site.take_borrower(number)

    def pieces_if_ended() -> int | None:
        if number in site.hurried:
            return max(part.pieces, _LEAST_HURRIED_PIECES)
        return 1 if line.is_cancelled() else None

    answer = borrower.work_on(part.loan, part.seconds, part.pieces, pieces_if_ended=pieces_if_ended)
    site.idle_borrowers.append(borrower)
    return Done(time.monotonic() - began, answer)


def _run_errand(site: _Site, number: int, errand: Errand, line: Line) -> Done:
    instance = site.welcome.instance
    inbox = site.inboxes.setdefault(number, [])
    progress = Progress(instance, errand.settings.time_limit)
    progress.proofs.wanted = site.welcome.wants_proofs
    progress.proofs.required = site.welcome.requires_proofs
    progress.withdrawn.update(errand.withdrawn)
    take_in(errand.known, progress)
    outbox = Outbox(progress, with_proofs=True)
    has_ended = threading.Event()

    def run_engines() -> None:
        try:
            _auto(instance, errand.settings, progress)
        finally:
            has_ended.set()

    def stay_in_touch() -> None:
        report_at = 0.0
        while not has_ended.wait(_LOOK_SECONDS):
            if number in site.hurried or line.is_cancelled():
                progress.stop()
            while inbox:
                take_in(inbox.pop(), progress)
            if progress.elapsed >= report_at and (findings := outbox.fresh()):
                line.report(findings)
                report_at = progress.elapsed + min(_REPORT_SHARE * progress.elapsed, _MOST_REPORT_SECONDS)

    side_by_side([run_engines, stay_in_touch], progress)
    return Done(
        progress.elapsed,
        findings=outbox.everything(),
        statistics=progress.statistics,
        notes=progress.notes,
        is_exhausted=not progress.finished,
    )
