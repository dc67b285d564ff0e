"""Landmarks: named places on a body."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from optnav.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Catalog:
    """Landmarks in the body frame, one a row."""

    name: Array
    """`(n,)` unique strings."""
    position_m: Array
    """`(n, 3)`: the center of a crater's rim circle, or a point of the ground, as the onboard model has it."""
    covariance_m2: Array
    """`(n, 3, 3)`: how far the real place may be from there."""
    normal: Array
    """`(n, 3)` outward unit normals of the ground."""
    diameter_m: Array
    crater: Array
    """`(n,)`: True for a crater, False for a patch of terrain."""

    @classmethod
    def of(
        cls,
        position_m: ArrayLike,
        normal: ArrayLike,
        diameter_m: ArrayLike,
        sigma_m: ArrayLike = 0.0,
        *,
        crater: bool = True,
    ) -> "Catalog":
        """Landmarks of one kind, named `crater-0`, ... or `patch-0`, ..., with the same `sigma_m` on each axis."""
        positions = np.asarray(position_m, float).reshape(-1, 3)
        count = len(positions)
        return cls(
            np.array([f"{'crater' if crater else 'patch'}-{row}" for row in range(count)], str),
            positions,
            np.broadcast_to(np.square(sigma_m), count)[:, None, None] * np.eye(3),
            np.asarray(normal, float).reshape(-1, 3),
            np.broadcast_to(diameter_m, count).astype(float),
            np.full(count, crater),
        )

    @classmethod
    def joined(cls, parts: Sequence["Catalog"]) -> "Catalog":
        """Several catalogs, one after the other."""
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.name)

    def take(self, rows: Array | slice) -> "Catalog":
        """Some of the landmarks, by index or by mask. They keep their names."""
        return Catalog(*(getattr(self, field.name)[rows] for field in fields(self)))
