"""A 360 camera, which is a rig of two fisheyes. Each of its photos is a sphere by itself."""
