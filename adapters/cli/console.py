"""Messages go to standard error, one line each, so that standard output holds only data."""

import sys
from contextlib import suppress


def say(message: object) -> None:
    line = "".join(char if char.isprintable() else " " for char in str(message))
    with suppress(OSError):  # a run outlives its terminal
        print(line, file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
