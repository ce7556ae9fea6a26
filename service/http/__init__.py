"""What all routes share: access, headers, errors and the schema."""
