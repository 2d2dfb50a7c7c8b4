"""The published baselines for shops: faithful, and not improved."""
