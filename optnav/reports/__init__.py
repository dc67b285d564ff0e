"""Plots and HTML from saved results."""

from optnav.reports.write import write_report

__all__ = ["write_report"]
