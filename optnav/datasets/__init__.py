"""Labeled datasets: recipes, the writer, the reader and exports."""

from optnav.datasets.frames import Frames, Shot
from optnav.datasets.recipe import Recipe, load_recipe

__all__ = ["Frames", "Recipe", "Shot", "load_recipe"]
