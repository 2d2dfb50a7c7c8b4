"""Reading, writing and generating instances, and the files of schedules.

Open ``loading.py`` first: it leads from a path, a name or a data frame to an instance, by way of ``readers/``,
``catalogue.py`` and ``download.py``. ``writers.py`` goes the other way, and ``schedule_files.py`` writes a schedule.
Every file is read and written through ``files.py``. ``generators/`` draws random instances, and ``examples/`` holds the
bundled ones.
"""
