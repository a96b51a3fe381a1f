"""The one error that users can mend themselves."""


class InputError(ValueError):
    """A setting or a file that cannot be used. The message names the cause.

    The native code raises plain `ValueError` for the same purpose, and the command line turns
    both into exit status 2.
    """
