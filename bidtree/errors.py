"""Failures that a user can act on. The command line prints their message without a traceback."""


class BidtreeError(Exception):
    """Base of every failure whose message is meant for the user."""


class InputError(BidtreeError):
    """A file or setting is wrong. The message names the file, the place and the cause."""


class MissingDataError(BidtreeError):
    """The home lacks data that the work needs, or has it too old. The message says how to get it."""


class InfeasibleError(BidtreeError):
    """No plan exists. The message names the step, the balance or limit, and the amount."""


class SolveError(BidtreeError):
    """A plan may exist, but none that passes the checker was found."""


class OutdatedFileError(BidtreeError, OSError):
    """Files could not be replaced, and keep their old content. The message has a line for each."""
