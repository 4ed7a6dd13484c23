"""What the program is doing now. Any layer may say; only the command line shows it."""

current = ""
_task = ""


def report(task: str, done: float | None = None) -> None:
    """Name the current task, with the share that is done where it is known."""
    global current, _task
    _task = task
    current = task if done is None else f"{task} {done:.0%}"


def report_step(number: int) -> None:
    """Count the steps of a search within the current task, whose end is not known."""
    global current
    current = f"{_task.rstrip()}: step {number}"
