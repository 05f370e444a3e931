"""What the pictures alone tell of how photos were taken: brackets, copies, overlays and image circles."""
