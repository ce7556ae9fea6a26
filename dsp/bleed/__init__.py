"""Bleed: each source's sound in the other sources' microphones, and how it is taken out.

`study` looks at excerpts, finds which microphones have a source of their own and learns how much of each
reaches the others. `removal` then works through the whole recording. docs/debleed.md has the outline.
"""
