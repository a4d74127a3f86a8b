import io
import threading

from avgen.cli.progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_bar_shows_every_stage_and_starts_no_thread(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    before = set(threading.enumerate())
    with progress_bar() as report:
        for stage, done, shown in (("solving [a]", 0.25, "25%"), ("judging", 0.5, "50%")):
            report(stage, done)
            assert stage in screen.getvalue() and shown in screen.getvalue()
        assert set(threading.enumerate()) <= before
