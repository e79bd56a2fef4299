"""Turn what leaves through the surfaces in each step into mean rates between the history's rows."""

from collections.abc import Sequence

import numpy as np

from adersd.io.history import Rows


class FluxMeans:
    """It adds the steps one by one, so that their batches cannot change a bit."""

    def __init__(self, columns: Sequence[str], time: float) -> None:
        self._columns, self._since, self._amounts = columns, time, np.zeros(len(columns))

    @property
    def pending(self) -> tuple[float, ...]:
        """The time of the last row and what has left since, for a checkpoint."""
        return (self._since, *self._amounts.tolist()) if self._columns else ()

    @pending.setter
    def pending(self, values: Sequence[float]) -> None:
        if values:
            self._since, self._amounts = values[0], np.array(values[1:])

    def at(self, rows: Rows, kept: np.ndarray) -> Rows:
        """Take in these steps, and give the columns of those that are kept."""
        if not self._columns:
            return {}
        amounts, ends = np.column_stack([rows[n] for n in self._columns]), np.flatnonzero(kept) + 1
        sums = []
        for steps in np.split(amounts, ends):
            sums.append(np.add.accumulate([self._amounts, *steps])[-1])
            self._amounts = np.zeros(len(self._columns))
        self._amounts, times = sums.pop(), np.append(self._since, rows["t"][kept])
        self._since = float(times[-1])
        rates = np.reshape(sums, (len(ends), len(self._columns))).T / np.diff(times)
        return dict(zip(self._columns, rates, strict=True))

    def so_far(self, time: float) -> Rows:
        """Give the columns of a row for the last step that was taken in, if that was not kept."""
        nothing = {name: np.zeros(1) for name in self._columns}
        return self.at({**nothing, "t": np.array([time])}, np.array([True]))
