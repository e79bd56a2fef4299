"""The console tells the user how a run goes. Warnings go to standard error, even when quiet."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import Any, TextIO

from adersd.ader.plan import DEC_RADAU
from adersd.case import Case
from adersd.io.summary import Summary

_LOG_SECONDS = 60  # a log gets a line at each tenth of the run, and at least this often
_SECONDS_BEFORE_BAR = 1.0
_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"


class Console:
    def __init__(self, quiet: bool, *, mute: bool = False) -> None:
        """Every rank but the first is `mute`: it keeps even its warnings to itself."""
        self._quiet, self._mute = quiet or mute, mute
        self._bar: Any = None
        self._goal = 0.0, 1.0, math.inf  # the start, the duration and the last step
        self._started = self._logged_at = monotonic()
        self._done_before = 0.0
        self._logged_tenth = 0

    def say(self, text: str) -> None:
        if not self._quiet:
            write_line(text, sys.stdout)

    def warn(self, text: str) -> None:
        if self._mute:
            return
        if self._bar is not None:
            self._bar.clear()
        write_line(f"warning: {text}", sys.stderr)

    def heading(self, case: Case, threads: int, ranks: int) -> None:
        mesh, among = case.grid, f"{ranks} ranks of " * (ranks > 1)
        kind = "mapped " * bool(mesh.map) + f"{mesh.space.name} " * mesh.space.is_curvilinear
        method = case.scheme.method
        method += f" on {case.scheme.nodes} nodes" * (method != DEC_RADAU)
        self.say(
            f"{case.name}: {' x '.join(map(str, mesh.elements))} {kind}elements"
            f" of order {mesh.order} ({mesh.points:,} points), {method},"
            f" {among}{threads} thread{'s' * (threads != 1)}"
        )

    @contextmanager
    def progress(self, case: Case, time: float, step: int) -> Iterator[None]:
        """Within this context `advanced` moves a bar on a terminal, and writes lines in a log."""
        self._goal = case.time.start, case.time.duration, case.time.max_steps or math.inf
        self._started = self._logged_at = monotonic()
        self._done_before = self._done(time, step)
        self._logged_tenth = int(10 * self._done_before)
        if self._quiet or not _is_watched():
            yield
            return
        with _new_bar(self._done_before) as self._bar:
            try:
                yield
            finally:
                self._bar = None

    @contextmanager
    def long_wait(self) -> Iterator[Callable[[float, float, int, str], None]]:
        """Gives `show(done, time, step, pace)`. After a second it draws a bar, if one watches."""
        due = monotonic() + _SECONDS_BEFORE_BAR

        def show(done: float, time: float, step: int, pace: str) -> None:
            if self._bar is None and monotonic() >= due and not self._quiet and _is_watched():
                self._bar = _new_bar(done)
            if self._bar is not None:
                self._move_bar(done, _state(time, step, pace))

        try:
            yield show
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = None

    def advanced(self, time: float, step: int, pace: str) -> None:
        done = self._done(time, step)
        state = _state(time, step, pace)
        now, tenth = monotonic(), int(10 * done)
        if self._bar is not None:
            self._move_bar(done, state)
        elif tenth > self._logged_tenth or now > self._logged_at + _LOG_SECONDS:
            self._logged_at, self._logged_tenth = now, tenth
            elapsed = now - self._started
            left = elapsed * (1 - done) / max(done - self._done_before, 1e-9)
            self.say(f"{math.floor(100 * done):3d}%  {state}  [{_clock(elapsed)}<{_clock(left)}]")

    def summary(self, summary: Summary, directory: Path) -> None:
        ending: str = "reached max_steps" if summary.status == "max_steps" else summary.status
        ending = "became steady" if summary.steady else ending
        self.say(
            f"{ending} at t = {summary.time:.6g} after {summary.steps} steps"
            f" ({summary.solver_seconds:.3g} s of stepping)"
        )
        width = max(map(len, summary.errors), default=0)
        for field, norms in summary.errors.items():
            values = "  ".join(f"{norm} {value:.3e}" for norm, value in norms.items())
            self.say(f"  {field:{width}} error: {values}")
        self._profile(summary.profile)
        self.say(f"results are in {directory}")

    def _profile(self, seconds: dict[str, float]) -> None:
        if not seconds:
            return
        width, total = max(map(len, ["stage", *seconds])), sum(seconds.values()) or 1.0
        self.say(f"  {'stage':{width}}  {'seconds':>9}   share")
        for stage, spent in sorted(seconds.items(), key=lambda entry: -entry[1]):
            self.say(f"  {stage:{width}}  {spent:9.4f}  {spent / total:6.1%}")

    def _move_bar(self, done: float, state: str) -> None:
        self._bar.set_description_str(state, refresh=False)
        self._bar.update(done - self._bar.n)

    def _done(self, time: float, step: int) -> float:
        start, duration, last_step = self._goal
        return min(round(max((time - start) / duration, step / last_step), 12), 1.0)


def write_line(text: str, stream: TextIO) -> None:
    """A closed pipe (`adersd case.toml | head`) or a full log is no reason to lose a run."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _is_watched() -> bool:
    """Tell whether the output goes to a terminal or a notebook."""
    return sys.stdout.isatty() or "ipykernel" in sys.modules


def _new_bar(done: float) -> Any:
    from tqdm import tqdm

    options = {"bar_format": _BAR, "leave": False, "dynamic_ncols": True, "miniters": 0}
    return tqdm(total=1.0, initial=done, file=sys.stdout, **options)


def _state(time: float, step: int, pace: str) -> str:
    return f"t = {time:.6g}, step {step}, {pace}"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
