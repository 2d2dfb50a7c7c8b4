"""The published baselines for one machine: faithful, and not improved."""
