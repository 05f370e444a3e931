"""The camera models, the one least squares solver that fits them, and the one score that ranks them."""
