"""A long list of beams or PSFs, without the memory for all of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, overload

PAGE = 64  # items that are made together; their survey rays take about 6 MB

T = TypeVar("T")


class LazyList(Sequence[T]):
    """Items are made a page at a time, by `make(slice)`, and only the last page is kept.

    Making them traces rays, so go through the list in order.
    """

    def __init__(self, length: int, make: Callable[[slice], list[T]]) -> None:
        self._numbers, self._make = range(length), make
        self._start, self._items = 0, make(slice(0, PAGE))

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, which: int) -> T: ...
    @overload
    def __getitem__(self, which: slice) -> list[T]: ...
    def __getitem__(self, which: int | slice) -> T | list[T]:
        if isinstance(which, slice):
            return [self[number] for number in self._numbers[which]]
        number = self._numbers[which]
        if (start := number - number % PAGE) != self._start:
            self._start, self._items = -1, []  # so that the two pages are never in memory together
            self._start, self._items = start, self._make(slice(start, start + PAGE))
        return self._items[number - start]


def pages(items: Sequence[T], size: int = PAGE) -> Iterator[list[T]]:
    return (list(items[first : first + size]) for first in range(0, len(items), size))
