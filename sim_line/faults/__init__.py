"""The real engine, stations and journal in virtual time, under seeded faults."""
