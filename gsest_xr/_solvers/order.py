"""A partial order on the cells of an array: a product of one factor for each axis."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gsest_xr._types import Bools, Floats, Nodes

Direction = Literal["decreasing", "increasing", "none"]
Kind = Literal["chain", "grid", "forest", "inverted forest", "dag"]


@dataclass(frozen=True, eq=False)
class Factor:
    """The order along one axis: a chain, unless it has `links`.

    `links` has two rows, tails and heads, is sorted by tail and has no repeats. Every tail is
    smaller than its head, so cell numbers are a topological order.
    """

    size: int
    links: Nodes | None = None

    @classmethod
    def from_edges(cls, size: int, tail: Nodes, head: Nodes) -> "Factor":
        """Build the simplest factor with these edges, each of which has ``tail < head``."""
        keys = np.sort(tail.astype(np.int64) * size + head)
        keys = keys[np.diff(keys, prepend=-1) != 0]
        links = np.array(np.divmod(keys, size), dtype=np.int32)
        is_chain = np.count_nonzero(links[1] - links[0] == 1) == size - 1
        return cls(size, None if is_chain else links)

    @property
    def is_chain(self) -> bool:
        return self.links is None

    @property
    def edge_count(self) -> int:
        return self.size - 1 if self.links is None else self.links.shape[1]

    @property
    def edges(self) -> Nodes:
        if self.links is not None:
            return self.links
        cells = np.arange(self.size, dtype=np.int32)
        return np.array([cells[:-1], cells[1:]])

    def reversed(self) -> "Factor":
        """Return the opposite order, on the axis read backwards."""
        if self.links is None:
            return self
        tail, head = self.size - 1 - self.links[::-1]
        return Factor.from_edges(self.size, tail, head)


@dataclass(frozen=True, eq=False)
class Order:
    """The product of `factors`, each with a direction, on cells numbered in C order.

    An axis with direction ``"none"`` keeps its factor, which still says which cells are
    neighbours, but puts no constraint on a projection.
    """

    factors: tuple[Factor, ...]
    directions: tuple[Direction, ...]

    @classmethod
    def decreasing(cls, *factors: Factor) -> "Order":
        direction: Direction = "decreasing"
        return cls(factors, (direction,) * len(factors))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(factor.size for factor in self.factors)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """The axes that constrain a projection."""
        return tuple(
            axis
            for axis, factor in enumerate(self.factors)
            if factor.edge_count and self.directions[axis] != "none"
        )

    @cached_property
    def core(self) -> "Order":
        """The decreasing order, on `axes` alone, of which this one is disjoint copies."""
        factors = [(self.factors[axis], self.directions[axis]) for axis in self.axes]
        return Order.decreasing(*(f.reversed() if way == "increasing" else f for f, way in factors))

    @property
    def rising(self) -> Bools:
        """For each axis, whether it is increasing."""
        return np.array([direction == "increasing" for direction in self.directions], bool)

    def margin(self, rows: Floats, axis: int) -> Floats:
        """Sum each row over all axes but `axis`."""
        others = tuple(other + 1 for other in range(len(self.shape)) if other != axis)
        return rows.reshape(-1, *self.shape).sum(axis=others) if others else rows

    def to_core(self, rows: Floats) -> Floats:
        """Give each copy of `core` a row of its own, in the layout that kernels expect."""
        tables = np.flip(rows.reshape(-1, *self.shape), self._flipped_axes)
        tables = tables.transpose(self._core_last)
        return np.require(tables.reshape(-1, self.core.size), float, ["C", "W"])

    def from_core(self, rows: Floats) -> Floats:
        """Undo `to_core`."""
        others = [size for axis, size in enumerate(self.shape) if axis not in self.axes]
        tables = rows.reshape(-1, *others, *self.core.shape).transpose(np.argsort(self._core_last))
        return np.ascontiguousarray(np.flip(tables, self._flipped_axes).reshape(-1, self.size))

    @cached_property
    def _flipped_axes(self) -> tuple[int, ...]:
        return tuple(axis + 1 for axis in self.axes if self.directions[axis] == "increasing")

    @cached_property
    def _core_last(self) -> tuple[int, ...]:
        """The axes of a stack of tables, with those of `core` at the end."""
        others = (axis for axis in range(len(self.shape)) if axis not in self.axes)
        return (0, *(axis + 1 for axis in (*others, *self.axes)))

    @cached_property
    def kind(self) -> Kind:
        """The most special solver that fits `core`."""
        factors = self.core.factors
        if len(factors) <= 2 and all(factor.is_chain for factor in factors):
            return "grid" if len(factors) == 2 else "chain"
        if len(factors) == 1:
            tail, head = factors[0].edges
            if np.bincount(head).max() == 1:
                return "forest"
            if np.bincount(tail).max() == 1:
                return "inverted forest"
        return "dag"

    @cached_property
    def edges(self) -> Nodes:
        """Tails and heads, from earlier cell to later, of edges that generate the order."""
        cells = np.arange(self.size, dtype=np.int32).reshape(self.shape)
        along_axes = [
            np.array([cells.take(ends, axis).ravel() for ends in self.factors[axis].edges])
            for axis in self.axes
        ]
        return np.concatenate([np.empty((2, 0), np.int32), *along_axes], axis=1)
