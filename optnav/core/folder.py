"""The one resumable output folder: a record of how it is made, a journal of what is done, and one writer."""

import hashlib
import json
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optnav import __version__
from optnav.core.errors import InputError, log
from optnav.core.journal import Journal
from optnav.core.output import plain, provenance, to_json, write_files
from optnav.core.textfile import read_text

JOURNAL = "journal.log"
_LOCK = ".lock"
_LITTER = {_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found"}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a full disk, or any other failure to write, into an `InputError`."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be written: {reason}. Mend that, and run again.") from error


def write_stream(path: Path, pieces: Iterable[bytes]) -> None:
    """Write a file that is too large to hold in memory, whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.writelines(pieces)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list) and value:
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{key}.{name}" if isinstance(value, dict) else f"{key}[{name}]")
    else:
        yield key.lstrip("."), value


def _input_digests(settings: Mapping[str, Any]) -> dict[str, str]:
    """The SHA-256 of each file that the settings name."""
    digests = {}
    for name in dict.fromkeys(value for _, value in _leaves(settings) if isinstance(value, str)):
        try:
            if Path(name).is_absolute() and Path(name).is_file():
                with Path(name).open("rb") as file:
                    digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    return digests


def _difference(
    old: Mapping[str, Any], new: Mapping[str, Any], keys: Sequence[str], free: Sequence[str]
) -> str:
    """The first setting that differs between two records. A file is known by its content, wherever it lies."""
    before, after = (dict(_leaves({key: record.get(key) for key in keys})) for record in (old, new))
    for key in dict.fromkeys([*after, *before]):
        was, now = before.get(key), after.get(key)
        contents = [
            record["inputs"].get(value, value) if isinstance(value, str) else value
            for record, value in ((old, was), (new, now))
        ]
        if contents[0] != contents[1] and key not in free:
            if was == now:
                return f"{now} has changed since"
            return f"{key} was {'not set' if was is None else was} and is now {'not set' if now is None else now}"
    return ""


def read_record(path: Path, kind: str, format_version: int) -> dict[str, Any]:
    """The record of a folder of this kind, in a format that this version reads."""
    if not path.is_file():
        raise InputError(f"{path.parent}: not an optnav {kind} folder: it has no {path.name}.")
    try:
        record = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: damaged: {error.msg}. Restore it from a copy."
        ) from None
    if not isinstance(record, dict) or record.get("format") != f"optnav-{kind}":
        raise InputError(f"{path}: not the record of an optnav {kind}. Use another folder.")
    if record.get("format_version") != format_version:
        raise InputError(
            f"{path}: has format version {record.get('format_version')}, and optnav {__version__} reads "
            f"{format_version}. Use optnav {record.get('optnav_version')}, which wrote it."
        )
    if not (isinstance(record.get("count"), int) and isinstance(record.get("inputs"), dict)):
        raise InputError(f"{path}: damaged: its count or inputs are missing. Restore it from a copy.")
    return record


@dataclass(frozen=True)
class OutputFolder:
    """A folder that this process alone writes to, as `open_folder` gives it."""

    path: Path
    count: int
    """As asked for; or more, if results beyond that are already there."""
    journal: Journal

    def missing(self) -> Sequence[int]:
        """The indices still to do."""
        gaps = array("q", (index for index in range(self.journal.stop) if index not in self.journal))
        if not gaps:
            return range(self.journal.stop, self.count)
        gaps.extend(range(self.journal.stop, self.count))
        return gaps

    def append(self, index: int, row: Mapping[str, Any]) -> None:
        """Record a result as done. Write its own files first."""
        with writing(self.journal.path):
            self.journal.append(index, to_json(row))

    def rows(self) -> Iterator[dict[str, Any]]:
        """The results so far, in the order of their indices. NaN comes back as None."""
        return (json.loads(text) for _, text in self.journal.entries())


def _is_draft(path: Path) -> bool:
    return path.name.startswith(".") and path.name.endswith(".part")


def _check_not_foreign(path: Path, record_name: str, kind: str) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: a file, where a folder is needed. Choose another --out.")
    if not path.exists() or (path / record_name).exists():
        return
    if found := next((p for p in path.iterdir() if p.name not in _LITTER and not _is_draft(p)), None):
        raise InputError(
            f"{path}: not empty (it holds {found.name}), and not an optnav {kind} folder (it has no "
            f"{record_name}). Choose a new or empty folder."
        )


@contextmanager
def open_folder(
    path: str | Path,
    kind: str,
    format_version: int,
    settings: Mapping[str, Any],
    count: int,
    *,
    record_name: str | None = None,
    free: Sequence[str] = (),
    extra: Mapping[str, Any] | None = None,
) -> Iterator[OutputFolder]:
    """Start, resume or extend a job of `count` numbered results.

    The record, `<kind>.json` by default, holds the provenance, the count, `settings`, the checksums of the
    files that they name, and `extra`. A folder whose settings or files differ is refused, but for the dotted
    keys in `free`. So is one that holds something else, or that another process is writing to.
    """
    from filelock import FileLock, Timeout

    path, settings = Path(path).expanduser(), plain(settings)
    record_path = path / (record_name or f"{kind}.json")
    record = {**provenance(kind, format_version), "count": count, **settings}
    record |= {"inputs": _input_digests(settings), **(extra or {})}

    def check() -> None:
        _check_not_foreign(path, record_path.name, kind)
        if record_path.exists():
            old = read_record(record_path, kind, format_version)
            record["optnav_version"] = old.get("optnav_version")
            if difference := _difference(old, record, list(settings), free):
                raise InputError(
                    f"{path}: holds a different {kind}: {difference}. Use another folder, or the same settings."
                )

    with ExitStack() as stack:
        with writing(path):
            check()  # before the lock, so that a refused folder is left untouched
            path.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path / _LOCK, timeout=0))
            except Timeout:
                raise InputError(
                    f"{path}: another process is writing to it. Wait for that, or use another folder."
                ) from None
            check()
            for draft in filter(_is_draft, path.iterdir()):
                draft.unlink()
            journal = Journal(path / JOURNAL)
            stack.callback(journal.close)
        if record["optnav_version"] != __version__:
            log.warning("%s was begun by optnav %s; new results may differ.", path, record["optnav_version"])
        record["count"] = max(count, journal.stop)
        write_files({record_path: to_json(record, indent=1) + "\n"})
        try:
            yield OutputFolder(path, record["count"], journal)
        except BaseException:
            if {entry.name for entry in path.iterdir()} <= {record_path.name, *_LITTER}:
                record_path.unlink()  # nothing was made, so mended settings may use the folder
            raise
