"""The shape of the picture: its projection, crop, stretch and size."""
