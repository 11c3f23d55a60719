"""The outside: loop, gRPC, store, metrics, page and command line. Internal."""
