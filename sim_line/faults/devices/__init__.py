"""Lines with a serial or TCP gauge, a scanner or a Modbus PLC, on cables that misbehave."""
