"""The searches for the objectives that are sums over the jobs."""
