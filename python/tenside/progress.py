"""A line that says how far a run has come."""

import sys
import time

# A shorter run shows nothing.
QUIET_SECONDS = 0.5
BAR = 30


class Progress:
    def __init__(self, wanted: bool | None, start: float) -> None:
        """`None` shows it in a terminal or a notebook."""
        self.is_shown = wanted if wanted is not None else is_watched()
        self.start, self.began, self.width = start, time.monotonic(), 0

    def show(self, now: float, end: float) -> None:
        seconds, share = time.monotonic() - self.began, (now - self.start) / (end - self.start)
        if self.is_shown and seconds > QUIET_SECONDS and share > 0:
            left = seconds * (1 - share) / share
            self.write(f"[{'#' * round(BAR * share):<{BAR}}] t = {now:.4g} of {end:.4g}, {left:.0f} s left")

    def clear(self) -> None:
        if self.width:
            self.write("")

    def write(self, line: str) -> None:
        print(f"\r{line:<{self.width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self.width = len(line)


def is_watched() -> bool:
    return "ipykernel" in sys.modules or sys.stderr is not None and sys.stderr.isatty()
