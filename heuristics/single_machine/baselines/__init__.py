"""The published baselines for one machine (Rosa, 2009): faithful, and not improved.

Open ``greedy`` first, for the construction heuristics. ``gpv`` is the GRASP that builds on them.
"""
