"""Ways to cut a range, or a box of elements, into pieces."""

from collections.abc import Iterator


def share(total: int, index: int, pieces: int) -> tuple[int, int]:
    """The start and the end of one of several nearly equal pieces."""
    return total * index // pieces, total * (index + 1) // pieces


def factorisations(number: int, factors: int) -> Iterator[tuple[int, ...]]:
    """Every ordered way to write `number` as a product of so many factors."""
    if factors == 1:
        yield (number,)
        return
    for first in range(1, number + 1):
        if number % first == 0:
            yield from ((first, *rest) for rest in factorisations(number // first, factors - 1))
