"""Finding exposure brackets, and the matches between their frames."""
