"""Bounds for flow shops in which all machines take the jobs in one order."""
