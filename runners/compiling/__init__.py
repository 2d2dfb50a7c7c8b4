"""Compiling kernels on more than one core. numba itself compiles one at a time in a process.

Open ``rehearsals.py`` first: its brief runs call every kernel. ``ahead.py`` shares them out for ``shopbound compile``,
``beside.py`` helps a first run while it goes on, and ``worker.py`` is the child process of both.
"""
