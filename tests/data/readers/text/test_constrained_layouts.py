"""The public text layouts of constrained shops."""

import pytest

import shopbound as sb


@pytest.mark.parametrize(
    ("layout", "text", "optimum"),
    [
        ("graph", "3 2 2\n0 2\n1 2\n1 0 3\n2 0 1 1 2\n1 1 4\n", 7),
        ("open", "2 3\n1 2 3\n3 2 1\n", 6),
        ("flow", "3 2\n1 5 2\n4 1 3\n", 9),
        ("fjs-setups", "2 1\n1 1 1 3\n1 1 1 2\n0 7\n4 0\n", 9),
        ("brucker-thiele", "1 2 2\n1 3 1 1\n1 2 1 2\n1 5\n0 7\n4 0\n0\n0\n", 13),
    ],
)
def test_the_public_layouts(layout, text, optimum, tmp_path):
    (tmp_path / "shop.txt").write_text(text)
    assert sb.solve(sb.load("shop.txt", format=layout)).value == optimum
