"""The bridge between an OPC UA server and the service."""
