"""A campaign: pictures first, and then the tables behind them."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from acquisition.notices import how_many
from dashboards.document import ABSENT, Document, Figure, Listing, clock, fixed
from dashboards.report import plots
from metabolic.studies.campaign.contrasts import LEAST_PAIRS, Contrast
from metabolic.studies.campaign.study import CampaignSummary

MOST_TASKS_DRAWN, MOST_CONTRASTS_DRAWN, MOST_SAID = 24, 6, 3


def verdict_of(contrast: Contrast, unit: str) -> str:
    a, b, count = contrast.a, contrast.b, len(contrast.pairs)
    if contrast.ratio is None:
        return f"{a} and {b} have no {unit} in common on the same work, so there are too few to tell."
    between = "" if not contrast.interval else f" ({contrast.interval[0]:.2f} to {contrast.interval[1]:.2f})"
    said = [f"{a} took {contrast.ratio:.2f} times the work of {b}{between}, over {count} {unit}(s)."]
    if contrast.too_few:
        said.append(f"That is too few to tell; it takes {LEAST_PAIRS} at least.")
    elif contrast.interval and contrast.interval[0] <= 1 <= contrast.interval[1]:
        said.append("No difference is shown.")
    if contrast.within_rig_error:
        said.append(
            f"The rigs' own gain errors, ±{100 * contrast.rig_error_share:.0f} %, are as large as the difference."
        )
    return " ".join(said)


def campaign_document(summary: CampaignSummary) -> Document:
    pooled = [dive for dive in summary.dives if dive.pooled]
    subjects = {dive.subject for dive in pooled}
    unit = "subject" if summary.by == "suit" else "task"
    finding = ["Simulated data."] if summary.simulated else []
    dives, tasks = how_many(len(pooled), "dive"), how_many(len(summary.tasks), "task")
    finding.append(f"{dives} by {how_many(len(subjects), 'subject')}, with {tasks}.")
    if len(summary.contrasts) <= MOST_SAID:
        finding += [verdict_of(contrast, unit) for contrast in summary.contrasts]
    parts: list[Figure | Listing] = [
        *_task_figure(summary),
        *_pair_figures(summary, unit),
        _tasks(summary),
        _contrasts(summary, unit),
        _dives(summary),
        *_calibration_figures(summary),
        _calibrations(summary),
    ]
    shown = [part for part in parts if not isinstance(part, Listing) or part.rows]
    return Document(f"Campaign: {summary.folder.resolve().name}", " ".join(finding), [*shown])


def _task_figure(summary: CampaignSummary) -> Iterator[Figure]:
    commonest = sorted(summary.tasks, key=lambda task: -task.count)[:MOST_TASKS_DRAWN]
    tasks = sorted(commonest, key=lambda task: -task.median_kcal_h)
    traces = [plots.box(place, t.p5_kcal_h, t.median_kcal_h, t.p95_kcal_h) for place, t in enumerate(tasks)]
    seen = [(place, time) for place, task in enumerate(tasks) for time in task.observations]
    groups = sorted({time.group(summary.by) or "" for _, time in seen})
    for colour, group in enumerate(groups):
        own = [(place, time) for place, time in seen if (time.group(summary.by) or "") == group]
        aside = 0.5 * ((colour + 0.5) / len(groups) - 0.5)
        labels = [f"{time.dive.subject}, {time.dive.suit}, {time.dive.started_utc:%Y-%m-%d}" for _, time in own]
        x, y = [place + aside for place, _ in own], [time.kcal_h for _, time in own]
        traces.append(plots.dots(group or "not named", x, y, colour, labels))
    if tasks:
        figure = plots.with_categories(plots.plot(traces, "", "kcal/h", height=380), [task.name for task in tasks])
        note = "A dot for each time that it was done. A box runs from the 5th to the 95th percentile, with the median."
        yield Figure("What each task costs", plots.from_zero(figure), note)


def _pair_figures(summary: CampaignSummary, unit: str) -> Iterator[Figure]:
    for contrast in sorted(summary.contrasts, key=lambda contrast: -len(contrast.pairs))[:MOST_CONTRASTS_DRAWN]:
        pairs = enumerate(contrast.pairs)
        traces = [plots.joined_dots(pair.name, [0, 1], [pair.a_kcal_h, pair.b_kcal_h], place) for place, pair in pairs]
        if traces:
            figure = plots.with_categories(plots.plot(traces, "", "kcal/h"), [contrast.a, contrast.b])
            note = f"A line for each {unit}, on the work that was done in both."
            yield Figure(f"{contrast.a} against {contrast.b}", figure, note, half_width=True)


def _tasks(summary: CampaignSummary) -> Listing:
    rows = []
    for task in summary.tasks:
        per_kg = task.kcal_h_per_kg
        kcal_h = [fixed(task.mean_kcal_h), fixed(task.median_kcal_h), f"{task.p5_kcal_h:.0f}–{task.p95_kcal_h:.0f}"]
        of_mass = [fixed(per_kg.mean, 2), f"{per_kg.p5:.2f}–{per_kg.p95:.2f}"] if per_kg else [ABSENT, ABSENT]
        rows.append([task.name, str(task.count), str(task.subjects), clock(task.median_duration_s), *kcal_h, *of_mass])
    headers = [
        "Task",
        "Times",
        "People",
        "Usual length",
        "Mean kcal/h",
        "Median",
        "5th–95th",
        "Mean per kg",
        "5th–95th",
    ]
    return Listing("The task library", headers, rows)


def _contrasts(summary: CampaignSummary, unit: str) -> Listing:
    rows = [[contrast.a, contrast.b, verdict_of(contrast, unit)] for contrast in summary.contrasts]
    note = f"Each {unit} counts once. The interval is for 95 %."
    is_said = len(rows) <= MOST_SAID
    return Listing(
        f"One {summary.by} against another", ["A", "B", "A over B"], rows, note, (0, 1, 2), report_only=is_said
    )


def _dives(summary: CampaignSummary) -> Listing:
    rows = [
        [
            dive.session + ("" if dive.pooled else " (simulated, not pooled)"),
            dive.started_utc[:10],
            dive.subject or ABSENT,
            dive.suit or ABSENT,
            clock(dive.duration_s),
            fixed(dive.energy_kcal),
            fixed(100 * dive.trusted_share),
            "; ".join(f"{label} {clock(seconds)}" for label, seconds in dive.limits_exceeded_s.items()) or "none",
            dive.calibration,
        ]
        for dive in summary.dives
    ]
    headers = ["Session", "Date", "Subject", "Suit", "Length", "kcal", "Trusted %", "Limits exceeded", "Calibration"]
    return Listing("The dives", headers, rows, text_columns=(0, 1, 2, 3, 7, 8))


def _calibration_figures(summary: CampaignSummary) -> Iterator[Figure]:
    lines = summary.calibrations
    days = np.array([datetime.fromisoformat(line.utc).timestamp() / 86400 for line in lines])
    titles = {
        "supply_co2_percent": "CO₂ in supply air, %",
        "o2_volts": "O₂ cell in supply air, V",
        "gain": "The rig's gain",
    }
    for key, title in titles.items():
        traces = []
        for colour, suit in enumerate(sorted({line.suit or "" for line in lines})):
            own = [n for n, line in enumerate(lines) if (line.suit or "") == suit and getattr(line, key) is not None]
            if own:
                values = [getattr(lines[n], key) for n in own]
                traces.append(plots.joined_dots(suit or "not named", days[own] - days.min(), values, colour))
        if traces:
            since = f"days since {min(line.utc for line in lines)[:10]}"
            yield Figure(title, plots.plot(traces, since, "", height=260), half_width=True)


def _calibrations(summary: CampaignSummary) -> Listing:
    rows = [
        [
            line.suit or ABSENT,
            line.utc[:16].replace("T", " "),
            line.kind,
            fixed(line.supply_co2_percent, 3),
            fixed(line.o2_volts, 3),
            fixed(line.gain, 3),
            fixed(line.volume_l),
        ]
        for line in summary.calibrations
    ]
    headers = ["Suit", "UTC", "Kind", "Supply CO₂ %", "O₂ V", "Gain", "Volume L"]
    return Listing("Calibrations and rig checks", headers, rows, text_columns=(0, 1, 2), report_only=True)
