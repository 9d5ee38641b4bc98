"""A process that the line learns from its own parts."""
