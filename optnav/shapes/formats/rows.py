"""Text as rows of numbers, each with its line. Every text format is read through this, at array speed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError

BARE, VERTEX, FACET, _PROSE = range(4)

_CHUNK = 1 << 19
_SPACE, _NEWLINE = ord(" "), ord("\n")
_BLANKS = bytes(
    _SPACE if (code < _SPACE and code != _NEWLINE) or code in b',;"' else code for code in range(256)
)
_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_COMMENT = re.compile(rb"[#%!].*| //.*")
_CONTINUED = re.compile(r"^[ \t]*[vf][ \t](?:.*\\[ \t]*\n)+.*", re.M)
_DECIMAL_COMMAS = re.compile(r"^[vV\s;]*(\d+[ \t;]+)?(-?\d+,\d+([eEdD][-+]?\d+)?([ \t;]+|$)){2}", re.M)
_NUMERIC_START = np.isin(np.arange(256), list(b"0123456789+-."))


@dataclass(frozen=True, eq=False)
class Rows:
    """The lines of a file that hold numbers. Comments, titles and other words are gone."""

    path: Path
    values: Array
    line: Array
    """Of each row, counted from 1."""
    tag: Array
    """`VERTEX` or `FACET` where a `v` or an `f` opens the row, else `BARE`."""
    first: Array
    """Where the row's numbers start in `values`."""
    count: Array

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, rows: Array | slice) -> "Rows":
        return replace(
            self, line=self.line[rows], tag=self.tag[rows], first=self.first[rows], count=self.count[rows]
        )

    def error(self, row: int | np.integer, problem: str) -> InputError:
        """The error for a fault in one row."""
        return InputError(f"{self.path}, line {self.line[row]}: {problem}")

    def refuse(self, faulty: Array, problem: str) -> None:
        """Raise for the first row that a mask marks, if any."""
        if faulty.any():
            raise self.error(np.argmax(faulty), problem)

    def columns(self, start: int, width: int, what: str) -> Array:
        """`(n, width)` finite numbers, from column `start` on. `what` names a row in errors."""
        self.refuse(self.count < start + width, f"too few numbers for {what}. Is the file cut short?")
        table = np.stack([self.values[self.first + start + column] for column in range(width)], 1)
        if not np.abs(table).max(initial=0) < 1e30:
            problem = f"{what} holds a NaN, an infinity or a huge number. Mend the line."
            self.refuse(~(np.abs(table) < 1e30).all(1), problem)
        return table

    def expect(self, count: int, what: str) -> "Rows":
        """The first `count` rows, of a file that promised so many."""
        if len(self) < count:
            place = f", line {self.line[-1]}" if len(self) else ""
            raise InputError(
                f"{self.path}{place}: the file ends after {len(self):,} of {count:,} {what}. "
                "It is cut short; download it again."
            )
        return self[:count]


def _chunks(text: str) -> Iterator[bytes]:
    """Whole lines, with comments removed and every separator a blank."""
    if "\\" in text:
        text = _CONTINUED.sub(lambda m: re.sub(r"\\\s*\n", " ", m[0]) + "\n" * m[0].count("\n"), text)
    commas = "," in text[:20_000] and _DECIMAL_COMMAS.search(text[:20_000])
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        part, start = text[start:end], end
        if not part.isascii():
            part = re.sub(r"[^\S\n]|[\ufeff\u200b]", " ", part).replace("\u2212", "-")
        chunk = part.encode("ascii", "replace").removesuffix(b"\n") + b"\n"
        if any(mark in chunk for mark in (b"#", b"%", b"!", b" //")):
            chunk = _COMMENT.sub(b"", chunk)
        if b";" in chunk:
            chunk = re.sub(rb"(?m)^[ \t]*;.*", b"", chunk)
        yield (chunk.replace(b",", b".") if commas else chunk).translate(_BLANKS)


def _classify(chunk: bytes) -> tuple[Array, Array, bytes]:
    """Each line's tag and count of numbers, and the text with all but those numbers blanked."""
    text = np.frombuffer(chunk + b"  ", np.uint8).copy()
    filled = text > _SPACE
    starts = np.flatnonzero(filled & ~np.append(False, filled[:-1]))
    ends = np.flatnonzero(text == _NEWLINE)
    count = np.diff(np.searchsorted(starts, ends), prepend=0)
    opening = np.append(starts, ends[-1])[np.cumsum(count) - count]
    a, b, c = (text[opening + n] | 32 for n in range(3))  # in lower case
    tag = np.full(len(ends), _PROSE, np.uint8)
    tag[_NUMERIC_START[text[opening]]] = BARE
    for word in (b"nan", b"inf"):
        tag[(a == word[0]) & (b == word[1]) & (c == word[2])] = BARE
    for letter, kind in (("v", VERTEX), ("f", FACET)):
        tag[(a == ord(letter)) & ~filled[opening + 1]] = kind
    tag[count == 0] = _PROSE

    tagged = (tag == VERTEX) | (tag == FACET)
    text[opening[tagged]] = _SPACE
    lengths = np.diff(ends, prepend=-1)
    if (tag == _PROSE).any():
        text[:-2][np.repeat(tag == _PROSE, lengths)] = _SPACE
    if b"/" in chunk and (tag == FACET).any():  # `f 1/2/3`: only the first number is a vertex
        place = np.arange(len(text), dtype=np.int32)
        slash = np.append(np.repeat(tag == FACET, lengths), [False] * 2) & (text == ord("/"))
        slash[starts] = False
        text[np.maximum.accumulate(place * slash) > np.maximum.accumulate(place * ~filled)] = _SPACE
    text[ends] = _NEWLINE
    return tag, np.where(tag == _PROSE, 0, count - tagged), text.tobytes()


def _is_number(word: bytes) -> bool:
    try:
        float(word.translate(_EXPONENTS))
    except ValueError:
        return False
    return True


def _without_titles(text: bytes, tag: Array, started: bool, path: Path, lines_before: int) -> bytes:
    """Drop the lines that only open like data, and mark them in `tag`. Among the data, a word is an error."""
    kept = []
    for number, line in enumerate(text.split(b"\n")):
        words = line.split()
        wrong = [word for word in words if not _is_number(word)]
        if not wrong:
            kept.append(line)
            started = started or len(words) > 2
            continue
        bare = tag[number] == BARE
        if (bare and not re.search(rb"\d", line)) or not (
            started or (not bare and len(words) > len(wrong) + 1)
        ):
            tag[number] = _PROSE
            continue
        word = wrong[0][:40].decode()
        raise InputError(
            f"{path}, line {lines_before + number + 1}: {word!r} is not a number. Mend the line."
        )
    return b"\n".join(kept)


def _numbers(text: bytes) -> Array:
    return np.array(text.translate(_EXPONENTS).split(), float)


def scan(text: str, path: Path) -> Rows:
    """The rows of a decoded file. Blanks, tabs, commas and semicolons all separate."""
    parts = []
    lines, started = 0, False
    for chunk in _chunks(text):
        tag, count, numbers = _classify(chunk)
        try:
            values = _numbers(numbers)
        except ValueError:
            values = _numbers(_without_titles(numbers, tag, started, path, lines))
        rows = np.flatnonzero(tag != _PROSE)
        parts.append((values, (rows + lines + 1).astype(np.int32), tag[rows], count[rows].astype(np.int32)))
        lines, started = lines + len(tag), started or len(values) > 2
    values, line, tag, count = map(np.concatenate, zip(*parts, strict=True))
    return Rows(path, values, line, tag, np.cumsum(count, dtype=np.int32) - count, count)
