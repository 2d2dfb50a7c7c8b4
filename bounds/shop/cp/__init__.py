"""Our own engine. It asks whether a schedule of value at most T exists, and refuting that proves T + 1."""
