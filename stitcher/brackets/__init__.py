"""Exposure brackets: finding and aligning their frames, merging them into light, and showing that light."""
