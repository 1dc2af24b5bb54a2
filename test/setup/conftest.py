import builtins
import sys
from types import SimpleNamespace

import pytest

from ampgraph.cli import main
from ampgraph.commands import setup as command
from ampgraph.onboarding.recording import join_topics
from ampgraph.rig import load_rig


@pytest.fixture
def set_up(tmp_path, monkeypatch, capsys):
    """Run the command on a file, or on messages as if they had come once a second.

    With `answers`, a person is at the terminal.
    """

    def run(source, flags="", answers=None, period_s=1.0, **other_topics):
        asked, out = [], tmp_path / "rig.yaml"
        with monkeypatch.context() as patch:
            if isinstance(source, list):
                received = {
                    key: [(n * period_s, message) for n, message in enumerate(messages)]
                    for key, messages in {"topic": source, **other_topics}.items()
                }
                recording = join_topics({key: f"/{key}" for key in received}, received)
                patch.setattr(command, "_record", lambda *_: recording)
                source = "/topic"
            patch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: answers is not None))
            patch.setattr(builtins, "input", lambda text: asked.append(text) or answers.pop(0))
            status = main(["setup", str(source), "--out", str(out), *flags.split()])
        printed = capsys.readouterr()
        done = SimpleNamespace(
            status=status, out=printed.out, err=printed.err, asked=asked, path=out
        )
        if status:
            assert not out.exists()
            return done
        done.rig = load_rig(str(out), {"runtime.state_dir": ""})
        done.pack = done.rig.packs["pack1"]
        done.nodes = {node.name.removeprefix("pack1_"): node for node in done.rig.nodes}
        done.sensing = done.nodes["sensing"].settings
        return done

    return run
