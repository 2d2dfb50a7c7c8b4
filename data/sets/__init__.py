"""Sets of instances: what a set is, how one is loaded, and the public sets that have names."""
