"""What ``replan`` says about its result."""

import shopbound as sb


def test_one_operation_is_spoken_of_in_the_singular():
    jobs = [sb.Job([{"L": 3}, {"M": 2}], "a"), sb.Job([{"M": 1}], "rush")]
    old = [("a", 1, "L", 0, 3), ("a", 2, "M", 3, 5)]
    result = sb.replan(sb.Shop(jobs), old, 2, actuals={("a", 1): (0, None)}, workers=1)
    notes = "\n".join(result.notes)
    assert "1 operation has actual times" in notes and "1 is new" in notes
