"""Results that were obtained elsewhere, for ``runs.add`` and ``gaps``.

``values`` and ``tables`` read them, and ``results`` matches them with their instances and checks their schedules.
``adding`` joins them to a comparison, and ``store`` keeps them there.
"""
