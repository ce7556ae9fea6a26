"""From tracks to files."""
