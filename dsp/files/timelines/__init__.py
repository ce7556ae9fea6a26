"""A job's placed tracks as a timeline that an editor opens."""
