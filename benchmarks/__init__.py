"""Timings beside other tools. Each module but `harness` has a `run()` that yields its rows."""
