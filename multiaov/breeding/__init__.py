"""From a field trial to a selection."""
