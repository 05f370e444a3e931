"""The saved alignment: our JSON, and Hugin's .pto."""
