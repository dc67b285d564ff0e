"""The `[vary]` table: how each key gets its value in frame `i`."""

import itertools
import math
import typing
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from optnav.core.config import Config
from optnav.core.seeds import stream

Number = Annotated[float, Field(ge=-1e30, le=1e30)]
Numbers = Number | tuple[Number, ...]
Steps = tuple[Number, Number, Annotated[int, Field(ge=1, le=1_000_000)]]
_RANDOM = ("uniform", "log_uniform", "normal", "choice")
_STEPPED = ("grid", "steps", "log_steps")
_UNIT_NORMAL = NormalDist()


class Draw(Config):
    """One line of `[vary]`. Bounds may be vectors, for a key that holds one."""

    uniform: tuple[Numbers, Numbers] | None = None
    """`[low, high]`. For a key of whole numbers, both ends included."""
    log_uniform: tuple[Numbers, Numbers] | None = None
    """`[low, high]`, uniform in the logarithm."""
    normal: tuple[Numbers, Numbers] | None = None
    """`[mean, σ]`."""
    within: tuple[float, float] | None = None
    """`[low, high]`: truncates `normal`."""
    choice: Annotated[list[Any], Field(min_length=1)] | None = None
    """Values to draw from."""
    weights: list[Annotated[float, Field(ge=0)]] | None = None
    """The relative odds of each `choice`. Default: equal."""
    grid: Annotated[list[Any], Field(min_length=1)] | None = None
    """Values to step through. Several grids give every combination."""
    steps: Steps | None = None
    """`[first, last, count]`: a grid of evenly spaced values."""
    log_steps: Steps | None = None
    """`[first, last, count]`: a grid with a constant ratio."""
    every: int = Field(1, ge=1)
    """Keep each value for so many frames. Use it for bodies, which take a while to load."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _RANDOM + _STEPPED) != 1:
            raise ValueError(f"give exactly one of {', '.join(_RANDOM + _STEPPED)}.")
        if any(
            isinstance(value, float) and not math.isfinite(value) for value in self.choice or self.grid or ()
        ):
            raise ValueError("every value must be finite.")
        if self.within and not (self.normal and self.within[0] < self.within[1]):
            raise ValueError("within = [low, high] goes with normal, and lists the lower bound first.")
        if self.weights is not None and (
            len(self.weights) != len(self.choice or ()) or not sum(self.weights)
        ):
            raise ValueError("weights needs one number for each choice, and not all zero.")
        if len({len(side) for side in self.pair or () if isinstance(side, tuple)}) > 1:
            raise ValueError("the two vectors differ in length.")
        if (bounds := self.uniform or self.log_uniform) and np.greater(*bounds).any():
            raise ValueError("list the lower bound first.")
        if (self.log_uniform and np.min(self.log_uniform[0]) <= 0) or min(self.log_steps or [1]) <= 0:
            raise ValueError("a logarithmic range must be above zero.")
        if self.normal and np.min(self.normal[1]) <= 0:
            raise ValueError("normal = [mean, σ] needs a σ above zero.")
        return self

    @property
    def pair(self) -> tuple[Numbers, Numbers] | None:
        """The parameters of a continuous draw."""
        return self.uniform or self.log_uniform or self.normal


def is_draw(value: Any) -> bool:
    """Whether a value of `[vary]` is a draw. Anything else is fixed."""
    return isinstance(value, Mapping)


def flattened(vary: Mapping[str, Any], tables: Sequence[str], prefix: str = "") -> dict[str, Any]:
    """`[vary]` with one dotted key to a line, whether or not the keys were in quotes."""
    flat: dict[str, Any] = {}
    for name, value in vary.items():
        key = f"{prefix}{name}"
        if key in tables and isinstance(value, Mapping) and not value.keys() & Draw.model_fields.keys():
            flat |= flattened(value, tables, f"{key}.")
        else:
            flat[key] = value
    return flat


def _types(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _types(argument)


def holds_integers(model: type[BaseModel], key: str) -> bool:
    """Whether a dotted key of a model takes whole numbers only."""
    name, _, rest = key.partition(".")
    kinds = list(_types(model.model_fields[name].annotation))
    if not rest:
        return int in kinds and float not in kinds
    return holds_integers(next(k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), rest)


@dataclass(frozen=True)
class Varied:
    """A key with its draw, ready to give values."""

    key: str
    draw: Draw
    whole: bool
    options: Sequence[Any] | None
    """Every value that it can take, where those can be listed."""
    stride: int
    """For a grid, the frames between its steps; otherwise zero."""

    def value(self, seed: int, index: int) -> Any:
        """Each key has its own stream, so adding a line to a recipe changes no other line's draws."""
        draw = self.draw
        if self.options and self.stride:
            return self.options[index // self.stride % len(self.options)]
        rng = stream(seed, index // draw.every, zlib.crc32(self.key.encode()))
        if self.options:
            odds = None if draw.weights is None else np.divide(draw.weights, sum(draw.weights))
            return self.options[rng.choice(len(self.options), p=odds)]
        assert draw.pair
        first, second = draw.pair
        if isinstance(first, tuple) or isinstance(second, tuple):
            return [self._number(a, b, rng.random()) for a, b in np.broadcast(first, second)]
        return self._number(first, second, rng.random())

    def _number(self, first: float, second: float, chance: float) -> float:
        draw = self.draw
        if draw.normal:
            low, high = draw.within or (-math.inf, math.inf)
            start, end = (_UNIT_NORMAL.cdf((bound - first) / second) for bound in (low, high))
            chance = min(max(start + chance * (end - start), 1e-300), 1 - 1e-16)
            value = first + second * _UNIT_NORMAL.inv_cdf(chance)
        else:
            low, high = first, second
            value = low * (high / low) ** chance if draw.log_uniform else low + chance * (high - low)
        value = float(min(max(value, low), high))
        return round(value) if self.whole else value

    def extremes(self) -> list[Any]:
        """Values that are all valid if every draw is. An unbounded normal is taken to six σ."""
        draw = self.draw
        if listed := draw.choice or draw.grid:
            return listed
        if self.options:
            return [self.options[0], self.options[-1]]
        assert draw.pair
        first, second = np.broadcast_arrays(*draw.pair)
        ends = np.array([first, second])
        if draw.normal:
            ends = np.clip([first - 6 * second, first + 6 * second], *(draw.within or (-math.inf, math.inf)))
        return list((np.rint(ends) if self.whole else ends).tolist())


def _options(draw: Draw, whole: bool) -> Sequence[Any] | None:
    if spaced := draw.steps or draw.log_steps:
        values = np.linspace(*spaced) if draw.steps else np.geomspace(*spaced)
        return [round(value) if whole else value for value in values.tolist()]
    if whole and draw.uniform and isinstance(draw.uniform[0], float) and isinstance(draw.uniform[1], float):
        low, high = math.ceil(draw.uniform[0]), math.floor(draw.uniform[1])
        return range(low, high + 1) if 0 <= high - low < 2**62 else None
    return draw.choice or draw.grid


def varied_keys(model: type[BaseModel], vary: Mapping[str, Any]) -> tuple[list[Varied], int]:
    """The draws of a checked `[vary]` in alphabetical order, and the frames that cover their grids, if any.

    The grid of least `every` steps fastest; among equals the last, so that bodies change least often.
    """
    draws = {key: Draw.model_validate(vary[key]) for key in sorted(vary, reverse=True) if is_draw(vary[key])}
    keys, period = [], 1
    for key, draw in sorted(draws.items(), key=lambda line: line[1].every):
        whole = holds_integers(model, key)
        options, stride = _options(draw, whole), 0
        if options and any(getattr(draw, kind) for kind in _STEPPED):
            stride = period * math.ceil(draw.every / period)
            period = stride * len(options)
        keys.append(Varied(key, draw, whole, options, stride))
    return sorted(keys, key=lambda key: key.key), period if any(key.stride for key in keys) else 0


def combinations(keys: Sequence[Varied], limit: int) -> list[dict[str, Any]] | None:
    """Every set of values that some keys can take, or None if there are more than `limit`."""
    if math.prod(len(key.options) if key.options else math.inf for key in keys) > limit:
        return None
    every = itertools.product(*(key.options or () for key in keys))
    return [{key.key: value for key, value in zip(keys, values, strict=True)} for values in every]
