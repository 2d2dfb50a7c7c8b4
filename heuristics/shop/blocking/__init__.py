"""Blocking and no-wait shops, in which a later operation can force an earlier one to move."""
