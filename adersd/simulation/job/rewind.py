"""Put a run's directory back to where it stood at the checkpoint that it resumes from."""

from pathlib import Path

from adersd.case import Case
from adersd.io.directory import RunDirectory
from adersd.io.errors import OutputError
from adersd.io.history import History
from adersd.io.statefile import StateFile
from adersd.simulation.console import Console
from adersd.simulation.start.origin import Origin


def rewind(
    case: Case, directory: RunDirectory, history: History, origin: Origin, console: Console
) -> list[Path]:
    """Delete only what the run will write again. Return the snapshots that stay."""
    directory.remove_partial_files()
    directory.summary.unlink(missing_ok=True)
    if case.output.plot:
        directory.picture.unlink(missing_ok=True)

    kept, aside = [], list(origin.damaged)
    to_come = {time for time in case.output_times() if time > origin.time}
    for index, path in directory.snapshots().items():
        try:
            time = StateFile(path).time
        except OutputError as error:
            console.warn(f"{error}; it is left out of the run")
            aside.append(path)
            continue
        if index < origin.progress.snapshots:
            kept.append(path)
        elif time in to_come:
            path.unlink()
        else:
            aside.append(path)
    if archive := directory.archive(aside):
        count = f"{len(aside)} file{'s' * (len(aside) > 1)}"
        console.say(f"moved {count} that the run cannot use to {archive}")

    last = history.rewind(origin.step)
    if last is None or last <= origin.step - case.output.history_steps:
        missing = "earlier steps" if last is None else f"steps from {last + 1} to {origin.step}"
        console.warn(f"{directory.history} has no rows for the {missing}")
    return kept
