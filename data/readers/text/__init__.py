"""The benchmark layouts of plain numbers."""
