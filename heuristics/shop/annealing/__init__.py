"""Schedules built from a list of operations or of jobs. They take any mix of rules."""
