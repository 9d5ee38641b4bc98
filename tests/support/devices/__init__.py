"""Devices for the daemon to connect to. None shares code with it, and all listen on loopback only."""
