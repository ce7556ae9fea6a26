"""Running an operation from start to end, on arrays or on files."""
