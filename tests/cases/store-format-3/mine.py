import shopbound as sb


def delayed(shop):
    return sb.Schedule.from_starts(shop, [1, 5, 1, 5])
