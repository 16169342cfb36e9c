"""The errors that end a command with one line and no traceback."""


class ServoError(Exception):
    """A check failed, or something outside the user's input went wrong."""


class InputError(ServoError, ValueError):
    """A file, key or option cannot be used. The message names it and the cure."""


class InputWarning(UserWarning):
    """A file can be used, but probably does not say what its author meant."""


class ToolError(ServoError):
    """An outside tool is missing or has failed."""
