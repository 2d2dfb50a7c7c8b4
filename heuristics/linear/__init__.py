"""Neighbourhoods for a model that a user has changed."""
