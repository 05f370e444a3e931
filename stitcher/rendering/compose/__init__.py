"""What the photos and cameras alone decide: exposure, warp, seams and blend."""
