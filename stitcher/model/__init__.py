"""Plain data and geometry: no pixels and no files."""
