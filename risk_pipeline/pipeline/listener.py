"""How long work tells whoever started it what is happening."""


class Listener:
    """Hears nothing. The command and Dagster each have their own."""

    def progress(self, what: str, done: int, total: int) -> None:
        return None

    def note(self, message: str) -> None:
        return None

    def warn(self, message: str) -> None:
        return None
