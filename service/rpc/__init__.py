"""The gRPC side of the service. Protobuf types go no further in than this package."""
