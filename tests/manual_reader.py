"""Follows the manual's sh, Python and TOML examples as a user would, but on free ports."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from unittest.mock import patch

import httpx
from click.testing import CliRunner

from livetaper.cli.main import main
from livetaper.config import load_config
from livetaper_client import Publisher
from tests.running import PATIENCE, stream_path, wait_for

NOT_RUN = {
    "installs from the network": r"^(make|pip|npm|npx|source|python3 -m venv) ",
    "needs Docker": r"^docker ",
    "needs a device": r"^arecord |^livetaper publish (mic|lsl)",
    "needs other machines": r"--cluster nats://",
    "is this suite": r"^pytest ",
}
"""Every other command runs, if its program is installed."""
OPTIONAL_PROGRAMS = ("curl", "ffmpeg", "sqlite3")

_BLOCK = re.compile(r"(?:Save it as `(\S+)`:\s+)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_FREE_PORTS = "--port 0 --bind 'tcp://127.0.0.1:*'"


def examples(page):
    """Each block's file name if it is to be saved, its language, and its text."""
    return _BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(block):
    command = ""
    for line in block.splitlines():
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:  # an open quote, or a backslash
            command += "\n"
        else:
            yield re.sub(r"\s+# .*$", "", command)
            command = ""


def is_run(command):
    program = command.split()[0]
    is_missing = program in OPTIONAL_PROGRAMS and not shutil.which(program)
    return not is_missing and not any(re.search(rule, command) for rule in NOT_RUN.values())


class Terminal:
    """A command that goes on until Ctrl-C."""

    def __init__(self, command, folder, env, log):
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                ["bash", "-c", f"exec {command}"],
                cwd=folder,
                env=env,
                stdout=output,
                stderr=output,
                # A suite that runs in the background would pass on its deafness to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def expect(self, pattern):
        def printed():
            assert self.process.poll() is None, self._log.read_text()
            return re.search(pattern, self._log.read_text())

        return wait_for(printed, every=0.1).groups()

    def interrupt(self):
        assert self.process.poll() is None, self._log.read_text()
        self.process.send_signal(signal.SIGINT)
        self.process.wait(PATIENCE)


class ManualReader(ExitStack):
    """Works in `folder`, which is also its home."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.url, self.endpoint = folder, None, None
        self.outputs = {}
        """By command: what it printed, its `Terminal`, or for `view` the markers that it served."""
        self._service = None
        self._http = self.enter_context(httpx.Client(trust_env=False, timeout=PATIENCE))
        self.enter_context(patch.dict(os.environ, no_proxy="*"))
        own = {k: v for k, v in os.environ.items() if not k.startswith(("LIVETAPER_", "XDG_"))}
        self._env = own | {
            "HOME": str(folder),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{own['PATH']}",
        }
        (folder / ".curlrc").write_text("fail\nsilent\nshow-error\n")

    def follow(self, page):
        names = {}
        for file, language, text in examples(page):
            if file:
                default = f"Publisher.__init__.__kwdefaults__['to'] = {self.endpoint!r}"
                prelude = f"from livetaper_client import Publisher; {default}\n"
                (self.folder / file).write_text(prelude + self._on_our_ports(text))
            elif language == "python":
                self.run_python(text, names)
            elif language == "toml":
                self._configure(text)
            elif language == "sh":
                for command in filter(is_run, commands(text)):
                    if command not in self.outputs:  # a repeat would only take time
                        self.outputs[command] = self._run(command)

    def get(self, path, url=None):
        return self._http.get(f"{url or self.url}{path}").raise_for_status().json()

    def run_python(self, code, names):
        with (
            chdir(self.folder),
            patch.dict(Publisher.__init__.__kwdefaults__, to=self.endpoint),
            redirect_stdout(StringIO()) as printed,
        ):
            exec(self._on_our_ports(code), names)
        return printed.getvalue()

    def _on_our_ports(self, text):
        text = text.replace("127.0.0.1:8000", self.url.removeprefix("http://"))
        text = text.replace("tcp://127.0.0.1:5555", self.endpoint)
        return text.replace("livetaper publish ", f"livetaper publish --to {self.endpoint} ")

    def _configure(self, text):
        """Only its streams go to the service: its other addresses are not ours to call."""
        (file := self.folder / "example.toml").write_text(text, encoding="utf-8")
        for name, settings in load_config(file, {}).streams.items():
            body = settings.model_dump_json(exclude_unset=True)
            reply = self._http.put(self.url + stream_path(name), content=body)
            assert reply.is_success, reply.text

    def _run(self, command):
        match command.split():
            case ["livetaper", "serve", *_]:
                return self._serve(command)
            case ["livetaper", "demo" | "view", *_]:
                return self._look_at(command)
            case ["livetaper", "analyze" | "match" | "simulate", *_]:
                return self._call(command)
            case ["python", _]:
                return self._open(command)
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", self._on_our_ports(command)],
            cwd=self.folder,
            env=self._env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout

    def _call(self, command):
        """In this process, which has the engine loaded. The shell still splits the words."""
        words = self._run(f"printf '%s\\0' {command}").split("\0")[1:-1]
        usual = signal.getsignal(signal.SIGTERM)
        with chdir(self.folder):
            done = CliRunner().invoke(main, words, catch_exceptions=False)
        signal.signal(signal.SIGTERM, usual)
        assert done.exit_code == 0, f"{command}\n{done.output}"
        return done.stdout

    def _open(self, command):
        terminal = Terminal(
            command, self.folder, self._env, self.folder / f"{len(self.outputs)}.log"
        )
        self.callback(terminal.process.wait)
        self.callback(terminal.process.kill)
        return terminal

    def _serve(self, command):
        if self._service:
            self._service.interrupt()
        self._service = self._open(f"{command} {_FREE_PORTS}")
        self.url, self.endpoint = self._service.expect(r"on (\S+), taking samples on (\S+)\n")
        return self._service

    def _look_at(self, command):
        """Gives the first stream's markers, once a recording is all there or a demo has begun."""
        terminal = self._open(f"{command} {_FREE_PORTS}")
        (url,) = terminal.expect(r"(http://127\.0\.0\.1:\d+)\D")

        def ready():
            streams = self.get("/v1/streams", url)["streams"]
            return streams and ("demo" in command or streams[0]["state"] == "ended") and streams[0]

        markers = self.get(stream_path(wait_for(ready, every=0.2)["name"], "markers"), url)
        terminal.interrupt()
        return markers["markers"]
