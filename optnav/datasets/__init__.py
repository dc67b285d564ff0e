"""Recipes, sampling, writing, reading and exports."""
