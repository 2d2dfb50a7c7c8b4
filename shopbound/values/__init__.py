"""The numbers, names and dates that instances are made of, and the checks on them."""
