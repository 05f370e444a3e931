"""Stitching the videos of a fixed rig or a 360 camera into one film, with one plan for all its frames."""
