"""The processes that make the runs of a comparison.

``run_queue`` cuts the runs into ``chunks``. ``local`` or ``cluster`` sends each to a ``worker`` process, whose
``messages`` are read by its ``supervision``.
"""
