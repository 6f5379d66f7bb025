"""What can go wrong, sorted by what the caller can do about it."""


class SteinrayError(Exception):
    """The base of every error of this package."""


class InputError(SteinrayError, ValueError):
    """The picks, a setting, a grid or another argument is wrong."""


class AccessError(SteinrayError):
    """The master wants a token that it was not given."""


class UnreachableError(SteinrayError, ConnectionError):
    """The master did not answer for as long as the client would wait."""


class LimitError(SteinrayError):
    """The job passes one of the master's limits, or its disk is full."""


class JobNotFoundError(SteinrayError, LookupError):
    """The master has no job of that id."""


class JobStateError(SteinrayError):
    """The job's state does not allow the call, as in deleting a job that is running."""


class JobFailedError(SteinrayError):
    """The job has ended without a result: it failed, or was cancelled."""
