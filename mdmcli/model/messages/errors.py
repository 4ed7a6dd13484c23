"""The errors that users see. Each message says where, what and how to mend it."""


class MdmError(Exception):
    """Base of every refusal."""


class DataError(MdmError):
    """Bad data, a bad spec, or no solution: exit status 1."""


class UsageError(MdmError):
    """Options that are wrong or do not go together: exit status 2."""
