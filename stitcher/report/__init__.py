"""Pages to look at: each is one HTML file that needs no network. `templates/` and `static/` fill them."""
