"""The sweeps, one numbered case at a time. The number fixes the instance.

The tests run the first few cases of each, and the scripts ``benchmarks/*_sweep.py`` run thousands.
"""
