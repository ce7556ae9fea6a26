"""What a running API holds: its backends, threads, helper processes and counters."""
