"""The writers of the collections' text formats, against texts worked out from the formats' definitions."""

import shopbound as sb
from shopbound.data.text_formats import fjs_text, standard_text, taillard_text

SHOP = sb.Shop([sb.Job([{"drill": 3}, {"saw": 2}]), sb.Job([{"saw": 4}, {"drill": 1}])])


def test_machines_count_from_0_in_the_standard_format_and_from_1_in_taillards():
    assert standard_text(SHOP) == "2 2\n0 3 1 2\n1 4 0 1\n"
    assert taillard_text(SHOP) == "2 2\nTimes\n3 2\n4 1\nMachines\n1 2\n2 1\n"


def test_a_flexible_shop_keeps_the_numbers_in_its_machines_names():
    shop = sb.Shop([sb.Job([{"M1": 3, "M3": 5}, {"M3": 2}])])
    assert fjs_text(shop) == "1 3 1.50\n2 2 1 3 3 5 1 3 2\n"
