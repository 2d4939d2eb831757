"""Requests that the host turns down."""


class RequestError(Exception):
    """A request can't be answered. The message names the cause and the fix, and is never logged."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status
