"""For tests of work that pauses."""


def result_of(work):
    """What a generator returns once it has run to its end."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
