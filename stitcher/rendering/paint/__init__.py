"""Painting pixels as a plan says. Nothing is decided here."""
