"""Tests of a hypothesis, and of which responses carry it."""
