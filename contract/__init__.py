"""What the API and its workers promise users: job specs, documents, problems, and the rules for URLs."""
