"""Global risks over all the parts of a process (JCGM 106)."""
