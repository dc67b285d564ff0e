"""A mesh seen at one scale: its facets gathered into cubic cells."""

from dataclasses import dataclass

import numpy as np

from optnav.core.arrays import Array
from optnav.shapes.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Cells:
    """Pieces of a surface. Sums over facets are weighted by area, so uneven meshing does not show."""

    center_m: Array
    area_vector_m2: Array
    """The sum of the facets' normals times their areas."""
    area_m2: Array
    facets: Array
    """How many each holds."""

    @classmethod
    def of(cls, mesh: Mesh) -> "Cells":
        """One for each facet that has an area."""
        vectors = mesh.area_vectors_m2()
        areas = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        centers = sum(mesh.vertices_m[corner] for corner in mesh.facets.T) / np.float64(3)
        return cls(np.asarray(centers), vectors, areas, np.ones(len(areas))).take(areas > 0)

    def __len__(self) -> int:
        return len(self.area_m2)

    def take(self, rows: Array) -> "Cells":
        return Cells(self.center_m[rows], self.area_vector_m2[rows], self.area_m2[rows], self.facets[rows])

    @property
    def normal(self) -> Array:
        length = np.sqrt(np.einsum("ij,ij->i", self.area_vector_m2, self.area_vector_m2))
        return np.asarray(self.area_vector_m2 / np.maximum(length, 1e-300)[:, None])

    def gathered(self, side_m: float) -> tuple["Cells", Array]:
        """Larger cells, and the one that each of these went into."""
        place = np.floor(self.center_m / side_m).astype(np.int64)
        # The products may wrap around; as a hash they still tell cells apart.
        keys = place @ np.array([1, 2_654_435_761, 6_364_136_223_846_793_005])
        owner = np.unique(keys, return_inverse=True)[1]
        area = np.bincount(owner, self.area_m2)
        center = np.column_stack([np.bincount(owner, axis * self.area_m2) / area for axis in self.center_m.T])
        vector = np.column_stack([np.bincount(owner, axis) for axis in self.area_vector_m2.T])
        return Cells(center, vector, area, np.bincount(owner, self.facets)), owner
