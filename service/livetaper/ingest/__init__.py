"""ZeroMQ messages in, checked blocks out."""
