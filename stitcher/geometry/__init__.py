"""Cameras, rotations, projections and graphs. Nothing here knows of pixels' values or of files."""
