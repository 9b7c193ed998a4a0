class Error(RuntimeError):
    """A model, input, option or connection that cannot be used. The message is the command line's."""

    __module__ = "copriv"
