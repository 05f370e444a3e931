"""Which photos overlap, and through which lenses."""
