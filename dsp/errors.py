"""What `dsp` raises."""


class UncombError(Exception):
    """A fault in the audio or the options. Trying again will not help.

    `code` is stable, for programs. The message names the file or field, the cause and the cure.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
