"""What may be wrong with a finished alignment. Each warning is one function, listed in `checks`."""
