"""Even voices, dialogue that can be heard, and a limiter. docs/levelling.md has the outline."""
