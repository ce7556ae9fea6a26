"""Audio and specs on their way in, and files on their way out."""
