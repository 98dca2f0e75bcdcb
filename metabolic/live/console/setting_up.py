"""What the operator chooses on the page, laid over the configuration file. The file is never changed."""

from typing import Any

from calibration.settings import Positive, Settings, validate
from metabolic.config.model import Config, Flow, Subject, Suit


class Choice(Settings):
    subject: Subject
    suit: Suit
    flow: Positive | None = None


def chosen(config: Config, values: Any) -> Config:
    choice = validate(Choice, values, "Set-up")
    flow = config.flow.model_dump(exclude_unset=True) | {"value": choice.flow}
    flow["schedule"] = [(at_s, value) for at_s, value in config.flow.schedule if at_s > 0]  # or it would overrule
    return config.model_copy(
        update={"subject": choice.subject, "suit": choice.suit, "flow": validate(Flow, flow, "Flow")}
    )


def choice_of(config: Config) -> dict[str, Any]:
    choice = Choice(subject=config.subject, suit=config.suit, flow=config.flow.at_start).model_dump(mode="json")
    return choice | {"flow_unit": config.flow.unit, "measured": list(config.sensors.fitted())}
