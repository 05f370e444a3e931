"""Finding from the photos which kind of lens took them: rectilinear, a fisheye, or a 360 camera."""
