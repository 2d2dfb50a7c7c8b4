"""The small plant that ``shopbound template`` writes, for a planner to overwrite with their own rows."""

from datetime import date, time

from shopbound.data.spreadsheets import Sheets


def template_sheets() -> Sheets:
    """Return the template's sheets by their names."""

    def day(number: int) -> date:
        return date(2026, 3, number)

    return {
        "orders": [
            ["order", "product", "quantity", "release", "due", "deadline", "priority", "family", "customer"],
            ["WO-101", "gate", 12, day(2), day(3), None, "high", "black", "Town hall"],
            ["WO-102", "rail", 60, day(2), day(4), None, "normal", "white", "School"],
            ["WO-103", "rack", 30, day(3), day(5), day(10), "low", "black", "Stock"],
            ["WO-104", "gate", 20, day(2), day(4), None, "normal", "white", "Harbour"],
            ["WO-105", "rail", 40, day(2), day(3), None, "normal", "black", "Station"],
        ],
        "routings": [
            ["product", "step", "work centre", "setup (min)", "run (min per piece)", "needs", "transfer quantity"],
            ["gate", 10, "saw", 15, 8],
            ["gate", 20, "weld", 30, 35, "welder"],
            ["gate", 30, "paint", None, 10],
            ["rail", 10, "saw", 10, 3, None, 20],
            ["rail", 20, "weld", 20, 9, "welder"],
            ["rail", 30, "paint", None, 2.5],
            ["rack", 10, "saw", 20, 6],
            ["rack", 20, "weld", 30, 18, "welder"],
            ["rack", 30, "paint", None, 5],
        ],
        "work centres": [
            ["work centre", "machines", "shifts"],
            ["saw", 1, "early"],
            ["weld", 2, "early, late"],
            ["paint", 1, "early, late"],
        ],
        "shifts": [
            ["shift", "days", "start", "end"],
            ["early", "Mon-Fri", time(6), time(14)],
            ["late", "Mon-Thu", time(14), time(22)],
        ],
        "holidays": [["date", "name"], [day(6), "stocktaking"]],
        "operators": [["skill", "people", "shift"], ["welder", 2, "early"], ["welder", 1, "late"]],
        "setups": [["paint", "white", "black"], ["white", 0, 20], ["black", 90, 0]],
        "settings": [
            ["setting", "value"],
            ["objective", "weighted-tardiness"],
            ["due time", "end of day"],
            ["resumable", "yes"],
            ["setups in working time", "yes"],
        ],
    }
