"""TOML as people type it."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from optnav.core.errors import InputError, log
from optnav.core.textfile import read_text

# Strings and comments come first, so that a number inside one is left alone.
_TOKEN = re.compile(
    r"""(?P<kept>"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*'|\#.*)"""
    r"|(?<![\w.])(?P<whole>\d*)(?P<point>\.\d*)?(?:[dDeE](?P<power>[+-]?\d+))?(?![\w.])(?<=[\d.])"
)
_MAX_DEPTH = 40
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")


def too_deep(value: Any, depth: int = _MAX_DEPTH) -> bool:
    """Whether tables and lists nest further than any settings do, and than a recursion can follow."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(not depth or too_deep(item, depth - 1) for item in items)


def _loads(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text) or too_deep(tables := tomllib.loads(text)):
        raise ValueError("it is nested too deeply")
    return tables


def _standard_number(match: re.Match[str]) -> str:
    """`1.5D+02`, `.5` and `3.` as TOML spells them."""
    whole, point, power = match["whole"], match["point"], match["power"]
    if match["kept"] or not (whole or (point or ".")[1:]) or not (point or power):
        return match[0]
    return f"{whole or 0}.{(point or '.')[1:] or 0}" + (f"e{power}" if power else "")


def _without_titles(text: str, keys: Collection[str]) -> tuple[str, list[int]]:
    """Blank the prose above the first key or table, and list its lines. A known key starts no prose."""
    lines, titles = text.split("\n"), []
    for number, line in enumerate(lines):
        words = re.findall(r"\w+", line)
        if not words or line.lstrip().startswith("#"):
            continue
        if "=" in line or line.lstrip().startswith("[") or words[0] in keys:
            break
        titles.append(number + 1)
        lines[number] = ""
    return "\n".join(lines), titles


def read_toml(path: Path, keys: Collection[str] = ()) -> dict[str, Any]:
    """The tables of a file. Title lines and Fortran numbers are allowed; `keys` are the top-level names."""
    text = read_text(path)
    try:
        try:
            return _loads(text)
        except tomllib.TOMLDecodeError:
            text, titles = _without_titles(text.replace("\xa0", " "), keys)
            tables = _loads(_TOKEN.sub(_standard_number, text))
    except (ValueError, RecursionError) as error:
        hint = "Write key = value, with text in straight quotes and Windows paths in 'single quotes'."
        raise InputError(f"{path}: not valid TOML: {error}. {hint}") from None
    if not tables:
        raise InputError(f"{path}: holds no key = value line; it is not a TOML file.")
    if titles:
        place = f"line {titles[0]}" if len(titles) == 1 else f"lines {titles[0]} to {titles[-1]}"
        log.warning("%s, %s: taken as a title and skipped.", path, place)
    return tables


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML where it parses as that, else plain text."""
    for spelling in (text, _TOKEN.sub(_standard_number, text)):
        try:
            return _loads(f"value = {spelling}")["value"]
        except (ValueError, RecursionError):
            continue
    return text
