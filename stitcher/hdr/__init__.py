"""Merging the frames of an exposure bracket into light, and tone mapping that light."""
