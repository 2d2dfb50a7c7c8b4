"""Comparisons: which runs to make, where they are made, and the store that keeps them.

Open ``compare.py`` first. It goes through these steps:

1. ``files`` and ``arguments`` read what is to be compared, and ``tasks`` turns that into single runs.
2. ``reuse`` decides which runs in the ``store`` still stand. For a user's function that needs its fingerprint
   (``users_code``, ``fingerprints``) and the ``dependencies`` that its runs recorded.
3. ``local`` or ``cluster`` sends each other run to a ``worker`` process, where ``watching`` sees what it reads.
4. ``runs`` is what comes back, and the way to the tables.
"""
