"""Commands that measure uncomb. The docs carry their figures."""
