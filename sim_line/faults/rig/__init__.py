"""The daemon, its disk and its broker in virtual time, and all that can befall them. Every simulation shares it."""
