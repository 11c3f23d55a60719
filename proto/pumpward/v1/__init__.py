"""Stubs for the gRPC API, generated from pumpward.proto by proto/generate.py."""
