"""Plumbing that every layer shares: errors, files, configuration, processes. Not public."""
