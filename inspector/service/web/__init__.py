"""What the daemon serves over HTTP. It is read-only unless the configuration says otherwise."""
