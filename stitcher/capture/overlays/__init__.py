"""What stays fixed in the frame and is not the scene: bars, borders and stamps."""
