"""From placed views to the alignment: every frame's camera, the proofs, and why a photo is in no panorama."""
