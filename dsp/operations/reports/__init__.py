"""The parts of reports that several operations share, and their wording."""
