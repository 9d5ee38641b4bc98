"""MQTT as an edge of the engine, with no socket or clock, so that the fault simulation runs it too."""
