"""MIPs for one machine with due windows."""
