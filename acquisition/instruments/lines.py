"""JSON or CSV lines from a microcontroller. Nothing is ever sent to it."""

import json
import math
import re
from collections.abc import Mapping

from acquisition.instruments.driver import Driver, Reading
from acquisition.instruments.hookup import Hookup
from acquisition.instruments.problems import Garbled, InstrumentProblem, NoAnswer
from acquisition.instruments.wire import MAX_BYTES, Wire

PATIENCE_S = 4
TORN_AFTER_S = 1.0  # no board pauses for so long within a line
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Lines(Driver):
    baud = 115_200
    every_s = 0

    def __init__(self, hookup: Hookup) -> None:
        super().__init__(hookup)
        self._heading = list(hookup.columns)
        self._rest, self._skipped = b"", b""
        self._heard_s = self._row_s = -math.inf
        self._read_s: float | None = None
        self._row_cells = 0
        self._other_fields: list[str] = []

    def read(self, wire: Wire, now_s: float) -> list[Reading]:
        readings = []
        for line in self._whole_lines(wire.listen(), now_s):
            values = self._json(line) if line.lstrip().startswith(b"{") else self._csv(line, now_s)
            found = [Reading(field, values[field]) for field in sorted(self.hookup.fields) if field in values]
            if not found:
                self._skipped, self._other_fields = line, list(values)
            readings += found
        if readings or self._read_s is None:
            self._read_s = now_s
        if now_s - self._read_s > PATIENCE_S:
            raise self._problem(now_s)
        return readings

    def _problem(self, now_s: float) -> InstrumentProblem:
        if now_s - self._heard_s > PATIENCE_S:
            return NoAnswer()
        if self._other_fields:
            wanted, others = " or ".join(sorted(self.hookup.fields)), ", ".join(self._other_fields)[:100]
            return InstrumentProblem(f"Its lines have no number for {wanted}, only for {others}.")
        return Garbled(self._skipped or self._rest)

    def _whole_lines(self, heard: bytes, now_s: float) -> list[bytes]:
        if not heard:
            return []
        if self._rest and now_s - self._heard_s > TORN_AFTER_S:
            self._rest, self._row_s = b"", -math.inf
        self._heard_s = now_s
        *lines, rest = re.split(rb"[\r\n]", self._rest + heard)
        self._rest = rest[-MAX_BYTES:]
        return [line for line in lines if line.strip()]

    def _json(self, line: bytes) -> Mapping[str, float]:
        try:
            values = json.loads(line, parse_int=float)
        except (ValueError, RecursionError):
            return {}
        return {name: value for name, value in values.items() if type(value) is float and math.isfinite(value)}

    def _csv(self, line: bytes, now_s: float) -> Mapping[str, float]:
        """A torn line can look whole, so a row counts only after another of its length, or after the heading."""
        cells = [cell.strip(' "') for cell in re.split(r"[,;\t]", line.decode("utf-8-sig", "replace"))]
        if not any(map(_NUMBER.fullmatch, cells)):
            if not self.hookup.fields.isdisjoint(cells):
                self._heading, self._row_cells, self._row_s = cells, len(cells), now_s
            return {}
        follows_its_like = len(cells) == self._row_cells and now_s - self._row_s < PATIENCE_S
        self._row_cells, self._row_s = len(cells), now_s
        if not follows_its_like or (self._heading and len(cells) != len(self._heading)):
            return {}
        named = [*zip(self._heading, cells, strict=False), *((str(n), cell) for n, cell in enumerate(cells, 1))]
        return {name: float(cell) for name, cell in named if _NUMBER.fullmatch(cell) and math.isfinite(float(cell))}
