"""Real servers and uncomb processes on loopback, for the service's benchmarks and tests."""
