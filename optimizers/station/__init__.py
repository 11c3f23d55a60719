"""One station of parallel pumps: which to run, and how fast, for a duty point."""
