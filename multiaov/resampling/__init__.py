"""Tests by permutation, on a fit's responses or on distances between rows."""
