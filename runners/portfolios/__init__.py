"""``auto``: the only place where a search, a bound and a model meet."""
