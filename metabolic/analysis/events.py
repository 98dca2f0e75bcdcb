"""A session's events in words."""

from acquisition.session.file import Event


def describe_event(event: Event) -> str:
    data = event.data
    if event.kind in ("stage", "task"):
        return data["name"] or f"{event.kind} ended"
    if event.kind in ("flow", "depth"):
        return f"{data['value']:g} {data['unit']}"
    if event.kind == "alarm":
        return data["text"] if data["active"] else f"Cleared: {data['text']}"
    if event.kind == "calibration":
        return f"{data['when']}: {data['bypass']['source']}"
    return data.get("text", "")
