"""What the package raises and warns when the user's input is at fault."""


class InputError(ValueError):
    """A file or setting that cannot be used. The message names the file, the line or key, and the cause."""


class InputWarning(UserWarning):
    """Input that was used, but perhaps not as the user expects."""
