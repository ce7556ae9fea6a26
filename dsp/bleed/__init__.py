"""Bleed: each source's sound in the other sources' microphones, and how it is taken out.

`study` looks at excerpts, and finds which microphones have a source of their own and where it leaks to.
`removal` then takes chosen leaks out of the whole recording. docs/debleed.md has the outline.
"""
