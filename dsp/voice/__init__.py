"""Whether a sound is a voice."""
