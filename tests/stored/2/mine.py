import shopbound as sb


def by_rule(shop):
    return sb.solve(shop, "mwkr").schedule
