"""CPU times whose ratios can be trusted on a machine that does other work too."""

from collections.abc import Sequence
from time import process_time
from typing import NamedTuple, Protocol

import numpy as np

_WANTED_ERROR = 0.005  # of a median ratio, relative


class Repeatable(Protocol):
    def reset(self) -> None: ...

    def run(self) -> None: ...


class Effort(NamedTuple):
    least_rounds: int
    most_seconds: float


ONCE, BRIEF, CAREFUL = Effort(1, 0), Effort(3, 0.15), Effort(9, 3)


def in_turns(trials: Sequence[Repeatable], effort: Effort) -> np.ndarray:
    """A row of times per trial, with a column per round, until the ratios settle or time is up."""
    until = process_time() + effort.most_seconds
    rounds = [list(map(_time, trials)) for _ in range(effort.least_rounds)]
    while process_time() < until and not _is_settled(np.array(rounds)):
        rounds.append(list(map(_time, trials)))
    return np.transpose(rounds)


def _time(trial: Repeatable) -> float:
    trial.reset()
    started = process_time()
    trial.run()
    return process_time() - started


def _is_settled(rounds: np.ndarray) -> bool:
    # A median's standard error is about the interquartile range over the root of the count.
    low, high = np.percentile(np.log(rounds / rounds[:, :1]), [25, 75], axis=0)
    return (high - low).max() < _WANTED_ERROR * len(rounds) ** 0.5
