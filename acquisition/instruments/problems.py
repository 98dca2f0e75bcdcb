"""Why an instrument gave no reading. Each message is a sentence for the operator."""


class Problem(Exception):
    """The instrument said so itself."""


class NoAnswer(Problem):
    def __init__(self) -> None:
        super().__init__("It does not answer. Check its power, its lead, its address and the baud rate.")


class Garbled(Problem):
    def __init__(self, heard: bytes) -> None:
        super().__init__("What it sends cannot be read. Check the baud rate and the driver.")
        self.heard = heard[:80]


class Refused(Problem):
    pass


class PortLost(Exception):
    pass
