"""What everything else is made of: signals, options, and the context of a piece of work."""
