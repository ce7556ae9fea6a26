"""WAV, AIFF and their relatives, which are read where they lie or by libsndfile."""
