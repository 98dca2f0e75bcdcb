from contextvars import Context

import pytest

from acquisition.notices import Kind, Notice, collecting, notify, sentences


def test_outer_collectors_hear_each_notice_once_unless_it_is_held_back():
    with collecting() as outer:
        with collecting() as inner:
            notify(Kind.GAP, "rows are missing.", "a.csv")
            notify(Kind.GAP, "rows are missing.", "a.csv")
        with collecting(pass_on=False) as trial:
            notify(Kind.ASSUMED, "a guess.")
    assert outer == inner == [Notice(Kind.GAP, "rows are missing.", "a.csv")]
    assert [notice.kind for notice in trial] == [Kind.ASSUMED]


def test_a_notice_that_nobody_collects_is_not_lost():
    with pytest.warns(UserWarning, match="a.csv: rows are missing"):
        Context().run(notify, Kind.GAP, "rows are missing.", "a.csv")


def test_the_same_thing_at_two_places_is_said_once():
    notices = [Notice(Kind.GAP, "cut: here.", place) for place in ("C: a", "b")]
    assert sentences(notices) == ["C: a; b: cut: here."]
