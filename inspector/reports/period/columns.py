"""Tables of numbers that are written by rows and read by columns, in a temporary file."""

import tempfile
from collections.abc import Callable

import numpy as np

from inspector.errors import InspectorError
from inspector.metrology.array import Array

_IN_MEMORY_BYTES = 8 << 20


class Scratch:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def put(self, block: Array) -> int:
        """Gives its place."""
        try:
            place = self._file.seek(0, 2)
            for column in block:
                self._file.write(column.tobytes())
            self._file.flush()
        except OSError as error:
            problem = f"cannot keep the readings in a temporary file ({error.strerror})"
            raise InspectorError(f"{problem}; set TMPDIR to a folder with room") from None
        return place

    def get(self, place: int, count: int) -> Array:
        self._file.seek(place)
        return np.frombuffer(self._file.read(8 * count))

    def close(self) -> None:
        self._file.close()


class Columns:
    """Add rows to `pending`, end to end, `pack` them often and `flush` seldom. None is stored as NaN.

    `complete` fills in the columns that follow from others, in a block of [column, row].
    """

    def __init__(self, scratch: Scratch, width: int, complete: Callable[[Array], None]) -> None:
        self.pending: list[float | None] = []
        self.rows = 0
        self._scratch, self._width, self._complete = scratch, width, complete
        self._packed: list[Array] = []
        self._blocks: list[tuple[int, int]] = []

    def pack(self) -> None:
        if self.pending:
            self._packed.append(np.array(self.pending, dtype=float))
            self.pending.clear()

    def flush(self) -> None:
        self.pack()
        if self._packed:
            block = np.concatenate(self._packed).reshape(-1, self._width).T
            self._packed.clear()
            self._complete(block)
            self._blocks.append((self._scratch.put(block), block.shape[1]))
            self.rows += block.shape[1]

    def read(self, column: int) -> Array:
        return np.concatenate([self._scratch.get(place + 8 * column * rows, rows) for place, rows in self._blocks])
