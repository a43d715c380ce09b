"""Errors whose message is meant for the user, and is shown with no traceback."""


class InputError(Exception):
    """Bad input or configuration. The message names the file, row, column and remedy."""


class RunError(Exception):
    """The input is fine, but the run cannot go on: a full disk, a server that does not answer."""


class PassingFault(RunError):
    """A fault that may be gone on the next try. Only these are retried."""


class DatabaseBusy(PassingFault):
    """Another run, or an analyst's read-write connection, holds the database."""
