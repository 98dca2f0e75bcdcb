"""Regroup blocks of any size into whole seconds, so that nothing later depends on how they were cut."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition import progress
from acquisition.blocks import Array, Block, Source

MIN_COVERAGE = 0.5
BATCH_SAMPLES = 120_000


@dataclass(frozen=True)
class Level:
    """One channel, second by second. NaN where under half of the second was sampled."""

    mean: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class Seconds:
    first: int
    edges: NDArray[np.int64]
    """Number of each second's first sample, and of the sample after the last second."""
    values: Array

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def time_s(self) -> Array:
        return np.arange(self.first, self.first + len(self), dtype=float)

    def coverage(self) -> Array:
        """The share of each second in which any channel was sampled."""
        missing = np.isnan(self.values)
        if not missing.any():
            return np.ones(len(self))
        taken = np.add.reduceat(~missing.all(axis=1), self.edges[:-1] - self.edges[0], dtype=float)
        return taken / np.diff(self.edges)

    def level(self, column: int) -> Level:
        values = np.ascontiguousarray(self.values[:, column])
        starts = self.edges[:-1] - self.edges[0]
        taken = ~np.isnan(values)
        count = np.add.reduceat(taken, starts, dtype=float)
        known = np.where(count >= MIN_COVERAGE * np.diff(self.edges), 1.0, np.nan)
        total = np.add.reduceat(np.where(taken, values, 0), starts)
        return Level(
            known * total / np.maximum(count, 1),
            known * np.fmin.reduceat(values, starts),
            known * np.fmax.reduceat(values, starts),
        )


class SecondCutter:
    def __init__(self, rate_hz: float, width: int) -> None:
        self._rate_hz, self._width = rate_hz, width
        self._held: list[Array] = []
        self.next_second = 0
        self.samples = 0

    def skip_to(self, second: int) -> None:
        """Begin at a later second, without cutting those before it."""
        self._held, self.next_second = [], second
        self.samples = math.ceil(second * self._rate_hz - 1e-6)

    def push(self, block: Block) -> Iterator[Seconds]:
        if block.start < self.samples:
            raise ValueError(f"sample {block.start} arrived after sample {self.samples}")
        while self.samples < block.start:
            count = min(block.start - self.samples, BATCH_SAMPLES)
            yield from self._add(np.full((count, self._width), np.nan))
        for offset in range(0, len(block.values), BATCH_SAMPLES):
            yield from self._add(block.values[offset : offset + BATCH_SAMPLES])

    def _add(self, values: Array) -> Iterator[Seconds]:
        self._held.append(values)
        self.samples += len(values)
        if self.samples + 1 < (self.next_second + 1) * self._rate_hz:
            return
        bounds = np.arange(self.next_second, int(self.samples / self._rate_hz) + 2)
        edges = np.ceil(bounds * self._rate_hz - 1e-6).astype(np.int64)
        edges = edges[edges <= self.samples]
        if len(edges) > 1:
            held, used = np.concatenate(self._held), edges[-1] - edges[0]
            seconds = Seconds(self.next_second, edges, held[:used])
            self._held = [held[used:].copy()]
            self.next_second += len(seconds)
            progress.reached(self.next_second)
            yield seconds


def second_means(source: Source) -> dict[str, Array]:
    """Every channel of a recording, averaged to one second."""
    cutter = SecondCutter(source.rate_hz, len(source.channels))
    parts: dict[str, list[Array]] = {name: [np.empty(0)] for name in source.channels}
    for block in source.blocks():
        for seconds in cutter.push(block):
            for column, name in enumerate(source.channels):
                parts[name].append(seconds.level(column).mean)
    return {name: np.concatenate(means) for name, means in parts.items()}
