"""What tests and benchmarks share: real servers, and scenes whose right answers are known."""
