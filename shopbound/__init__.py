"""Checked schedules, proven lower bounds and gaps for shop scheduling.

Start with ``load``, ``solve`` and ``verify``. The files in this folder are the vocabulary that all other packages
share: the instances (``shop.py``, ``single_machine.py``, ``cyclic.py``), ``schedule.py``, ``result.py`` and
``checker.py``. The checkout's folders ``bounds``, ``control``, ``data``, ``heuristics``, ``models`` and ``runners`` are
installed as subpackages of this one, so ``runners/solving.py`` is ``shopbound.runners.solving``.
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that the command line starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
