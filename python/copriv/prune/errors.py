"""The error that users are meant to read."""


class PruneError(Exception):
    """The model, data, budget or set-up cannot be used; the message says what to change."""
