"""Why an instrument gave no reading. Each message is a sentence for the operator."""


class InstrumentProblem(Exception):
    """The instrument said so itself."""


class NoAnswer(InstrumentProblem):
    def __init__(self) -> None:
        super().__init__("It does not answer. Check its power, its lead, its address and the baud rate.")


class Garbled(InstrumentProblem):
    def __init__(self, heard: bytes) -> None:
        super().__init__("What it sends cannot be read. Check the baud rate and the driver.")
        self.heard = heard[:80]


class Refused(InstrumentProblem):
    pass


class PortLost(Exception):
    pass
