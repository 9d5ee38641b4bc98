"""The two ways in which a command fails, told apart by whose fault it is."""


class InspectorError(Exception):
    """Something around us failed: a disk, a port, a broker. Exit status 1."""


class InputError(InspectorError, ValueError):
    """The user's input is wrong. The message names the cause and the place. Exit status 2."""
