"""Sparkplug B: its payloads, and an edge node as a source of readings."""
