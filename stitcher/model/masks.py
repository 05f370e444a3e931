"""A photo's usable area: a uint8 picture of any resolution that spans the upright photo."""

UNUSED = 0
"""Not used at all: a bar, a border, or what the user blacked out."""
OVERLAID = 128
"""Under a stamp: not matched, and drawn only where no other photo covers it."""
USABLE = 255
