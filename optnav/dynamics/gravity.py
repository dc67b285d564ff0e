"""What every gravity field answers."""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from optnav.core.arrays import Array


class Attraction(NamedTuple):
    """A field at points `(..., 3)`, in the body frame."""

    potential_m2_s2: Array
    """`(...)`. It is positive, GM / r for a point mass, and the acceleration is its gradient."""
    acceleration_mps2: Array
    """`(..., 3)`."""
    gradient_s2: Array
    """`(..., 3, 3)`: the derivative of the acceleration by the position."""

    @classmethod
    def unpack(cls, rows: Array, shape: tuple[int, ...]) -> "Attraction":
        """From rows of 13 numbers, for points of shape `(*shape, 3)`."""
        return cls(
            rows[:, 0].reshape(shape), rows[:, 1:4].reshape(*shape, 3), rows[:, 4:].reshape(*shape, 3, 3)
        )


class Gravity(Protocol):
    """A body's gravity field, fixed in its frame."""

    @property
    def gm_m3_s2(self) -> float: ...

    def at(self, points_m: ArrayLike) -> Attraction:
        """The potential, acceleration and gradient at one point, or at many `(..., 3)`."""
        ...
