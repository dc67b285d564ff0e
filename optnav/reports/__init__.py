"""Plots and HTML from saved results."""

from optnav.reports.centroid import save_centroid_study

__all__ = ["save_centroid_study"]
