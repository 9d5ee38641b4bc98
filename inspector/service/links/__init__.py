"""Gauges, scanners and PLCs that the daemon reaches itself. `edge/` holds their protocols, with no socket or clock."""
