"""Compressed audio and video files, which FFmpeg decodes, and what it does not tell of them."""
