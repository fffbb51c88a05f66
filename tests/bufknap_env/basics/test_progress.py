import sys
import time

from bufknap_env.basics import progress


def count_to(total, pause=0.0):
    with progress.progress_bar(total=total, unit="job") as bar:
        for _ in range(total):
            time.sleep(pause)
            bar.update()


def test_a_file_gets_a_plain_line_now_and_then(capsys, monkeypatch):
    count_to(1000)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.005)
    count_to(3, pause=0.02)
    lines = capsys.readouterr().err.split("\n")
    assert [line.partition(" [")[0].strip() for line in lines] == [
        "33% 1/3",
        "67% 2/3",
        "100% 3/3",
        "",
    ]
    assert all(line.isprintable() for line in lines)


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    count_to(3)
    assert "\r100%|" in capsys.readouterr().err
