"""The NATS broker: the embedded server, and the keeping of its store or a cluster's."""
