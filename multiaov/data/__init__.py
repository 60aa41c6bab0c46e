"""Tables and files to clean columns."""
