"""Finding and removing the delay between tracks."""
