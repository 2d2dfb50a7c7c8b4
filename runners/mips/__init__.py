"""A MIP in the user's hands. Begin with ``mip.py``; ``engine/`` does the work on a model that was changed."""
