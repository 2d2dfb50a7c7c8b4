"""Schedules in any layout."""
