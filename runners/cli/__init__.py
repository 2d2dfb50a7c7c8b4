"""The command line, built with Typer.

Open ``app.py`` first, which lists the commands. Each is a function in a ``*_command(s).py`` module, whose docstring is
its help. ``options.py`` holds the options that they share. ``output.py`` checks and writes their files, ``printing.py``
prints their results, and ``live.py`` shows their progress. A command imports what it needs only when it runs, so that
the program starts quickly.
"""
