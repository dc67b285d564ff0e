"""Plots and HTML from saved results."""
