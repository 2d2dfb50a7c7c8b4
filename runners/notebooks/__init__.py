"""What a notebook shows. Nothing here needs IPython unless it is already running.

``views.py`` shows instances, schedules and results, with a small Gantt chart from ``strip.py``. ``live.py`` has the
progress bars. All of them fill the template ``cell.html``.
"""
