"""Data that is asked for beyond its range is an error, unless the result does not depend on it."""

from collections.abc import Callable, Sequence

import numpy as np


class Gaps:
    """The gaps that one evaluation meets. `fill` stands in for the values that the data lacks."""

    def __init__(self, fill: float | None = None) -> None:
        self._fill = fill
        self._found: list[tuple[np.ndarray, Sequence[np.ndarray], Callable[..., Exception]]] = []

    def filled(
        self,
        values: np.ndarray,
        lacking: np.ndarray,
        arguments: Sequence[np.ndarray],
        error: Callable[..., Exception],
    ) -> np.ndarray:
        """`error` takes the arguments at one point."""
        if not lacking.any():
            return values
        self._found.append((lacking, arguments, error))
        return values if self._fill is None else np.where(lacking, self._fill, values)

    @staticmethod
    def checked(evaluate: Callable[["Gaps"], np.ndarray]) -> np.ndarray:
        """Extreme fills show where a gap matters, even through a comparison or a `min`."""
        result = evaluate(gaps := Gaps())
        if not gaps._found:
            return result
        matters = (evaluate(Gaps(np.inf)) != result) | (evaluate(Gaps(-np.inf)) != result)
        for lacking, arguments, error in gaps._found:
            if (at_fault := matters & lacking).any():
                first = at_fault.argmax()
                raise error(*(np.broadcast_to(a, result.shape).flat[first] for a in arguments))
        return result
