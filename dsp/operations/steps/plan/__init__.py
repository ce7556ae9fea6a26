"""What is to be done with each track, decided from the evidence alone."""
