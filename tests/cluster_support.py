"""An executor with no Dask and no threads, which loses, repeats and delays messages by a seed."""

import pickle
import random
import time

from shopbound.runners.spread.executor import Line, Reply
from shopbound.runners.spread.site import carry_out, take_news


def _copied(message):
    return pickle.loads(pickle.dumps(message))


class UnreliableExecutor:
    """Carries out one waiting order in each ``receive``. Each mishap has the chance ``trouble``."""

    def __init__(self, seed, workers=3, trouble=0.1, seconds=0.03):
        self.draw = random.Random(seed)
        self.trouble = trouble
        self.seconds = seconds  # after which an order is cancelled
        self.workers = {f"worker {number}": 1 for number in range(workers)}
        self.waiting = {}  # by number: the worker and the order
        self.delayed = []
        self.given = []  # every order so far

    def _has_trouble(self):
        return self.draw.random() < self.trouble

    def threads(self):
        return self.workers

    def submit(self, worker, order):
        self.given.append(order)
        self.waiting[order.number] = (worker, _copied(order))

    def cancel(self, number):
        if not self._has_trouble():  # or else its answer comes all the same
            self.waiting.pop(number, None)

    def tell(self, workers, news):
        if news.is_over or not self._has_trouble():
            take_news(_copied(news))

    def receive(self, seconds):
        if not self.waiting and not self.delayed:
            time.sleep(seconds / 10)
        replies = self._carry_one_out() if self.waiting else []
        if self.delayed and self.draw.random() < 0.5:
            replies.append(self.delayed.pop(self.draw.randrange(len(self.delayed))))
        return replies

    def _carry_one_out(self):
        """Nothing can hurry an order meanwhile, so each is cancelled after a moment, and hands in what it has."""
        number = self.draw.choice(list(self.waiting))
        worker, order = self.waiting.pop(number)
        end = time.monotonic() + self.seconds
        contents = []
        contents.append(carry_out(order, Line(lambda: time.monotonic() > end, contents.append)))
        replies = [Reply(number, _copied(content)) for content in contents]
        if self._has_trouble():  # it is called lost, and comes later
            self.delayed += replies
            return [Reply(number, None)]
        if self._has_trouble() and worker in self.workers:  # the worker dies without a word, and another joins
            del self.workers[worker]
            self.workers[f"worker after order {number}"] = 1
            return []
        if self._has_trouble():  # it comes twice
            self.delayed += replies
        return replies
