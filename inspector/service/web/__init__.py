"""What the daemon serves over HTTP. All of it is read-only."""
