"""Sizes past which the engine refuses before it allocates. `docs/limits.md` explains each."""

RESPONSES = 5_000
TERMS = 2_048
FORMULA_DEPTH = 50
MODEL_COLUMNS = 6_000
DENSE_ENTRIES = 100_000_000
COVARIANCE_ROWS = 5_000
GRID_POINTS = 10_000_000
