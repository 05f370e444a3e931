"""From links to an alignment: the panoramas, and the reason for each photo that is in none."""
