"""What a user's function is and what it reads, which decides whether its stored runs are reused.

``users_files`` loads it, ``users_code`` and ``fingerprints`` capture it, and ``ownership`` tells its files from ours.
While it runs, the hooks in ``watching`` give the ``recorder`` its ``dependencies``.
"""
