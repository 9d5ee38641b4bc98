"""The daemon's side of sources, scanners, PLC-shaped answers and Sparkplug B."""
