from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from livetaper.cli.serve import read_options, serve_options
from livetaper.config import load_config
from livetaper.errors import SettingsError

TEXT = """# Réanimation
port = 9000
data_dir = "données"
connect = "tcp://127.0.0.1:7000"

[retention]
days = 2.5

[streams."chambre été"]
preset = "eeg"
"""


def load(tmp_path, text, **overrides):
    file = tmp_path / "livetaper.toml"
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config(file, overrides)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_file_reads_the_same_however_it_was_saved(tmp_path, caplog, encoding, ending):
    config = load(tmp_path, TEXT.replace("\n", ending).encode(encoding))
    assert (config.port, config.retention.days) == (9000, 2.5)
    assert (config.data_dir, config.connect) == (tmp_path / "données", ("tcp://127.0.0.1:7000",))
    assert config.streams["chambre été"].preset == "eeg"
    assert ("a guess" in caplog.text) == (encoding == "cp1252")


def test_a_flag_wins_over_a_variable_and_both_over_the_file(tmp_path):
    (tmp_path / "c.toml").write_text(TEXT + "\n", encoding="utf-8")
    seen = []
    command = click.command()(serve_options(lambda **options: seen.append(read_options(options))))
    variables = {
        "LIVETAPER_CONFIG": str(tmp_path / "c.toml"),
        "LIVETAPER_PORT": "1",
        "LIVETAPER_DATA_DIR": "there",
        "LIVETAPER_READ_TOKEN": "one two",
    }
    assert CliRunner().invoke(command, ["--port", "0"], env=variables).exit_code == 0
    [config] = seen
    assert (config.port, config.data_dir, config.retention.days) == (0, Path("there"), 2.5)
    assert [token.get_secret_value() for token in config.read_token] == ["one", "two"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("prot = 1", "did you mean 'port'"),
        ("port = ", "line 1"),
        ("port =\u00a01", "NO-BREAK SPACE"),
        ("port = 1\r\nhost = \u201clocalhost\u201d", "LEFT DOUBLE QUOTATION MARK"),
        ("```toml\nport = 1\n```", "remove the lines"),
        (r'data_dir = "C:\Users\lab"', "line 1.*single quotes"),
        (r'data_dir = "D:\temp"', "single quotes"),
        ("[limits]\nread_token = 't'", "read_token: move it above"),
        ("[retention]\ndays = nan", "retention.days"),
        ("[streams.bed]\nwindow = -1", "streams.bed.window"),
        ("[streams.'..']", "URL"),
        ("[[sources]]\ntype = 'gnuradio'\nendpoint = 'x'\nstream = 'a'", "sample_rate"),
        ("allow_origin = 'ward.example'", "https://HOST"),
        ("curve_client = 'bed.key'", "--curve-key"),
    ],
)
def test_a_fault_is_named_in_one_line(tmp_path, text, said):
    with pytest.raises(SettingsError, match=said) as raised:
        load(tmp_path, text)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        "token = 's3cret word'",
        "token = ''",
        "tokne = 's3cret'",
        "token = 's3cret'\nno_auth = true",
        "[limits]\ntoken = 's3cret'",
        "[limits]\ntokne = 's3cret'",
        "[streams.bed]\ntoken = 's3cret'",
        "[streams]\ntoken = 's3cret'",
        "[[sources]]\ntoken = 's3cret'",
    ],
)
def test_a_fault_never_quotes_a_token(tmp_path, text):
    with pytest.raises(SettingsError) as raised:
        load(tmp_path, text)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    "exposed",
    [{"host": "0.0.0.0"}, {"host": "::"}, {"host": "ward.example"}, {"bind": "tcp://*:5555"}],
)
def test_beyond_loopback_needs_a_token_or_the_flag(exposed):
    with pytest.raises(SettingsError, match=r"beyond loopback.*--no-auth"):
        load_config(None, exposed)
    assert load_config(None, exposed | {"no_auth": True}).no_auth
    assert load_config(None, exposed | {"token": "t"}).token


def test_loopback_and_curve_need_no_token():
    assert load_config(None, {}).host == "127.0.0.1"
    for bind in ("tcp://localhost:1", "tcp://[::1]:1", "ipc://socket", ""):
        assert not load_config(None, {"host": "::1", "bind": bind}).input_is_open
    assert not load_config(None, {"bind": "tcp://*:1", "curve_key": "k"}).input_is_open
