"""Flat scenes: tiles, scans, a page or the ground, over which the camera moved."""
