"""All that touches the MQTT client."""
