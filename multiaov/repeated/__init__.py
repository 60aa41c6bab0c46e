"""Repeated measures: a model's responses, read as the occasions of a within-subject design."""
