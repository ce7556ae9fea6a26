"""What lasts: settings, job and file records, and stored objects."""
