"""MIPs for cyclic shops."""
