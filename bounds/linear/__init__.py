"""For a model that a user has changed: its form for CP-SAT (``cp_model.py``), and cuts (``spans.py``)."""
