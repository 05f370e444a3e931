"""Features, their matches, the geometry of two views, and the graph of the views that overlap."""
