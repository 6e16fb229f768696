"""What softarc raises, besides `OSError` for files and `TypeError` for arguments."""


class Error(ValueError):
    """The base of softarc's own exceptions."""


class ModelError(Error):
    """A model, an assignment or a request makes no sense."""


class ReadError(Error):
    """A file is malformed at `line` and `column`, counted from 1. `excerpt` is the text there."""

    file: str
    line: int
    column: int
    excerpt: str


class UnsupportedError(ReadError):
    """A file is valid, but uses something that is not implemented."""
