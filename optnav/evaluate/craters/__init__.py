"""Crater detection, identification and pose, scored against truth."""
