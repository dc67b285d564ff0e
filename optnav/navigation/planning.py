"""When to take the next image."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from optnav.core.arrays import Array
from optnav.core.config import Config
from optnav.navigation.descent import POSITION
from optnav.navigation.information import LEAST_LANDMARKS, Budget, Look, informed, position_bound_m2


class PlanningConfig(Config):
    """Which images to take, and how many landmarks to measure in each."""

    planner: Literal["fisher", "bound", "fixed", "every"] = "fisher"
    """`fisher`: the most informative view of the next `s_max` steps. `bound`: the fewest images that keep the
    predicted error under a bound. `fixed`: at a fixed interval. `every`: at every step."""
    landmarks: int = Field(10, ge=LEAST_LANDMARKS, le=200)
    """The most that are measured in one image."""
    s_max: int = Field(4, ge=1, le=1000)
    """For `fisher`: the most steps between images."""
    bound_m: float = Field(0.002, gt=0, le=1e6)
    """For `bound`: the position error (the root of its covariance's trace) to stay under, at the site."""
    bound_ratio: float = Field(0.0, ge=0, le=1)
    """For `bound`: what is added to that for each meter of distance from the site."""
    longest_gap_s: float = Field(30.0, gt=0, le=1e6)
    """For `bound`: the most time between images, however small the predicted error."""
    interval_s: float = Field(2.0, ge=1e-3, le=1e6)
    """For `fixed`: the time between images. Each is taken at the nearest step."""

    def limit_m(self, range_m: float) -> float:
        """For `bound`: the position error to stay under, at a distance from the site."""
        return self.bound_m + self.bound_ratio * range_m

    def gap_s(self, step_s: float) -> float:
        """The most time that the planner leaves between images."""
        gaps = {"fisher": self.s_max * step_s, "bound": self.longest_gap_s, "fixed": self.interval_s}
        return math.ceil(gaps.get(self.planner, step_s) / step_s - 1e-9) * step_s


@dataclass(frozen=True, eq=False)
class Prospect:
    """One coming step, as the onboard models foresee it."""

    time_s: float
    transition: Array
    """From the step before."""
    noise: Array
    """The covariance that is added on the way."""
    range_m: float
    """From the site."""
    look: Callable[[], Look]
    """What an image would show. It is the costly part, so it is worked out on demand."""

    def carried(self, covariance: Array) -> Array:
        """The covariance of the step before, at this one."""
        return np.asarray(self.transition @ covariance @ self.transition.T + self.noise)


def position_sigma_m(covariance: Array) -> float:
    """The expected RMS length of the position's error."""
    return math.sqrt(max(covariance[POSITION, POSITION].trace(), 0))


def _unaided(covariance: Array, prospects: Iterable[Prospect]) -> Iterator[tuple[Prospect, Array]]:
    for prospect in prospects:
        covariance = prospect.carried(covariance)
        yield prospect, covariance


def _most_informative_view(
    s_max: int, covariance: Array, prospects: Iterable[Prospect], budget: Budget
) -> float | None:
    """Li et al.'s eq. 23: the least tr F⁻¹, over the position, of the next `s_max` views."""
    least, best_s = math.inf, None
    for prospect, prior in _unaided(covariance, itertools.islice(prospects, s_max)):
        information = budget.information(prospect.look(), prior)
        if information is not None and (bound := position_bound_m2(information)) <= least:
            least, best_s = bound, prospect.time_s
    return best_s


def _latest_within_bound(
    config: PlanningConfig, last_s: float, covariance: Array, prospects: Iterable[Prospect], budget: Budget
) -> float | None:
    """Find the step at which the bound would break, and take the latest image that prevents it.

    Where no image does, it takes the one that comes nearest.
    """
    ahead, limit_m = [], math.inf
    for prospect, prior in _unaided(covariance, prospects):
        ahead.append((prospect, prior))
        limit_m = config.limit_m(prospect.range_m)
        if position_sigma_m(prior) > limit_m or prospect.time_s - last_s >= config.longest_gap_s:
            break
    else:
        return None
    least, best_s = math.inf, None
    for index, (prospect, prior) in reversed(list(enumerate(ahead))):
        if (information := budget.information(prospect.look(), prior)) is None:
            continue
        after = informed(prior, information)
        for later, _ in ahead[index + 1 :]:
            after = later.carried(after)
        if (sigma_m := position_sigma_m(after)) <= limit_m:
            return prospect.time_s
        if sigma_m < least:
            least, best_s = sigma_m, prospect.time_s
    return best_s


def _on_schedule(interval_s: float, now_s: float, prospects: Iterable[Prospect]) -> float | None:
    """The next step that is the nearest one to a multiple of the interval."""
    for prospect in prospects:
        half_s, now_s = (prospect.time_s - now_s) / 2, prospect.time_s
        if (now_s + half_s) // interval_s > (now_s - half_s) // interval_s:
            return now_s
    return None


def even_interval_s(span_s: float, images: int) -> float:
    """The fixed interval that takes so many images, with the first and the last `span_s` apart."""
    return span_s / (images - 1) if images > 1 else 2 * span_s


def next_image_s(
    config: PlanningConfig,
    now_s: float,
    last_s: float,
    covariance: Array,
    prospects: Iterable[Prospect],
    budget: Budget,
) -> float | None:
    """The time of the next image, which is that of a prospect; None if no image ahead is of use.

    `last_s` is the time of the last image that was used, `covariance` is the filter's now, and
    `prospects` are the steps from the next one on.
    """
    if config.planner == "fisher":
        return _most_informative_view(config.s_max, covariance, prospects, budget)
    if config.planner == "bound":
        return _latest_within_bound(config, last_s, covariance, prospects, budget)
    if config.planner == "fixed":
        return _on_schedule(config.interval_s, now_s, prospects)
    return next((prospect.time_s for prospect in prospects), None)


def covariance_analysis(
    config: PlanningConfig, covariance: Array, prospects: Sequence[Prospect], budget: Budget
) -> tuple[Array, Array]:
    """A planner's whole flight, without flying it: at which steps it takes images, and the position's σ at each.

    The first prospect is the start, where an image is always taken.
    """
    taken, sigma_m = np.zeros(len(prospects), bool), np.empty(len(prospects))
    last_s = prospects[0].time_s
    due_s: float | None = last_s
    for index, prospect in enumerate(prospects):
        covariance = prospect.carried(covariance)
        due = prospect.time_s == due_s
        if due and (information := budget.information(prospect.look(), covariance, spend=True)) is not None:
            covariance = informed(covariance, information)
            taken[index], last_s = True, prospect.time_s
        if due_s is None or due_s <= prospect.time_s:
            due_s = next_image_s(config, prospect.time_s, last_s, covariance, prospects[index + 1 :], budget)
        sigma_m[index] = position_sigma_m(covariance)
    return taken, sigma_m
