"""What the program is doing now. Any layer may say; only the command line shows it."""

current = ""


def report(task: str, done: float | None = None) -> None:
    """Name the current task, with the share that is done where it is known."""
    global current
    current = task if done is None else f"{task} {done:.0%}"
