"""From linked photos to their cameras: loops, averaging, bundle adjustment and levelling."""
