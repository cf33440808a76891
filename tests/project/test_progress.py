from pipeline.common import progress


def test_the_time_left_is_given_only_once_it_means_something(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    with progress.Progress("Training", 20, "cells") as shown:
        now = 50
        shown.advance()
        now = 60
        shown.advance(9)
    assert capsys.readouterr().err.splitlines() == [
        "Training: 1 of 20 cells in 0m 50s",
        "Training: 10 of 20 cells in 1m 00s, about 1m 00s left",
    ]
