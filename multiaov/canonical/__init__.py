"""Canonical axes of a hypothesis, their shrinkage and stability, and canonical correlation."""
