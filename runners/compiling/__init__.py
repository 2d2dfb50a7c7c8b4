"""Compiling kernels on more than one core. numba itself compiles one at a time in a process."""
