"""Readers, writers, generators, the catalogue and the bundled examples."""
