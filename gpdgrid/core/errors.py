"""The one error that gpdgrid raises on purpose."""


class InputError(ValueError):
    """Data, options or paths that gpdgrid cannot use. The message names the cause and the cure."""
