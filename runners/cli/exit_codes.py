"""The exit codes of the commands."""

SUCCESS = 0
NEGATIVE_ANSWER = 1  # there is no schedule, or what was to be checked is wrong
BAD_INPUT = 2
INTERNAL_ERROR = 3
INTERRUPTED = 130  # as shells report Ctrl-C


def exit_code(*, is_negative: bool, is_interrupted: bool = False) -> int:
    """Return the exit code of a command that has done its work."""
    if is_interrupted:
        return INTERRUPTED
    return NEGATIVE_ANSWER if is_negative else SUCCESS
