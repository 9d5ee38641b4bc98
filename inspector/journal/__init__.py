"""The journal: one SQLite file that holds every reading and verdict."""
