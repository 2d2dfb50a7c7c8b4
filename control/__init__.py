"""Max-plus algebra, and the recovery of a disturbed cyclic shop. The source is the Unicamp dissertation.

A cyclic shop runs on a *reference* schedule. After a disturbance, a controller chooses the launch times of the next
cycles so that the shop gets back to that reference, with as little delay as it can. Open ``controller.py`` first.

================== ======================================================================================
``controller.py``  ``Controller``, which takes disturbances and launches one cycle at a time
``plant.py``       The shop as a controller sees it, and the offsets at which two launches collide
``offsets.py``     Sets of such offsets
``synthesis.py``   The dissertation's four controllers
``optimal.py``     Our controller, which minimises the delay with CP-SAT
``checking.py``    The independent check of a recovery
``maxplus.py``     Max-plus algebra: products, the Kleene star, eigenvalues and eigenvectors
================== ======================================================================================
"""

from shopbound.control import maxplus
from shopbound.control.controller import CONTROLLERS, Controller, Recovery
from shopbound.control.offsets import Offsets
from shopbound.control.plant import conflict_offsets

__all__ = ["CONTROLLERS", "Controller", "Offsets", "Recovery", "conflict_offsets", "maxplus"]
