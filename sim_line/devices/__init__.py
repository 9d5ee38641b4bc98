"""Simulated gauges, scanners and PLCs. They share no protocol code with the daemon, but for OPC UA's library."""
