"""The source works' experiments, each as an experiment file with the published figures and findings.

Open ``reproduce.py`` first. It runs a study, ``published.py`` sets its results beside the published ones, and
``recovery_study.py`` has the one study that is not a comparison of methods.
"""
