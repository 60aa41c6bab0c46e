"""Checks of the assumptions, and the test that does without equal covariances."""
