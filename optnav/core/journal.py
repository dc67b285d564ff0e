"""An append-only file of numbered results, which a kill or a full disk can only cut short."""

import os
import time
import zlib
from array import array
from collections.abc import Iterator
from io import FileIO
from pathlib import Path

_SYNC_S = 10.0


class Journal:
    """Each line is `checksum index text`. A line that fails its checksum is ignored; the last of an index counts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._offsets = array("q")
        self._file: FileIO | None = None
        self._end, self._synced = 0, time.monotonic()
        if not path.exists():
            return
        with path.open("rb") as file:
            offset = 0
            for line in file:
                if line[:9] == b"%08x " % zlib.crc32(line[9:]):
                    self._note(int(line.split(b" ", 2)[1]), offset)
                    self._end = offset + len(line)
                offset += len(line)

    def _note(self, index: int, offset: int) -> None:
        self._offsets.extend([-1] * (index + 1 - len(self._offsets)))
        self._offsets[index] = offset

    def __contains__(self, index: int) -> bool:
        return 0 <= index < len(self._offsets) and self._offsets[index] >= 0

    @property
    def stop(self) -> int:
        """One more than the highest index."""
        return len(self._offsets)

    def append(self, index: int, text: str) -> None:
        """Add a line. `text` has no line break."""
        if self._file is None:
            self._file = FileIO(self.path, "a")
            self._file.truncate(self._end)
        entry = f"{index} {text}\n".encode()
        line = rest = b"%08x " % zlib.crc32(entry) + entry
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.close()  # the next append cuts off what was torn
            self._file = None
            raise
        self._note(index, self._end)
        self._end += len(line)
        if time.monotonic() - self._synced > _SYNC_S:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def entries(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
        """Index and text, in the order of the indices."""
        if not self._offsets:
            return
        with self.path.open("rb") as file:
            for index in range(start, self.stop if stop is None else min(stop, self.stop)):
                if index in self:
                    file.seek(self._offsets[index])
                    yield index, file.readline().split(b" ", 2)[2][:-1].decode()

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None
