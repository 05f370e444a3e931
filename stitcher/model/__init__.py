"""Plain data: the alignment, the options and the errors. It has no pixels and no files."""
