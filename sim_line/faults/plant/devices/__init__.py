"""The devices of a line: they write what its sources read, and read what its outputs write."""
