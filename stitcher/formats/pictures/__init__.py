"""Writing a panorama as JPEG, PNG, WebP or TIFF, with its metadata."""
