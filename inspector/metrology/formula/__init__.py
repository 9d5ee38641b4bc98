"""A characteristic that is computed from measured ones, and the chance that it conforms."""
