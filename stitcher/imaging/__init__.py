"""The tools for small pictures that every stage shares: scaling, warping, tracking and correlation."""
