"""Max-plus algebra, and the recovery of a disturbed cyclic shop."""

from shopbound.control import maxplus
from shopbound.control.controller import CONTROLLERS, Controller, Recovery
from shopbound.control.offsets import Offsets
from shopbound.control.plant import conflict_offsets

__all__ = ["CONTROLLERS", "Controller", "Offsets", "Recovery", "conflict_offsets", "maxplus"]
