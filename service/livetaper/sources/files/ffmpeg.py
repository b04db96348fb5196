"""M4A, the sound of a video, and other audio that libsndfile can't read."""

import json
import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

log = logging.getLogger(__name__)

_BLOCK = 16_384
# Playlists are left out, since they would have ffmpeg open other files and addresses.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,mxf,ogg,"
    "w64,wav,wv"
)


def open_with_ffmpeg(request: Request) -> Signal:
    if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
        raise InputError(
            "it is not WAV, FLAC, OGG, MP3, EDF, NPY or text; for M4A or a video, install ffmpeg "
            "(apt install ffmpeg, brew install ffmpeg or winget install ffmpeg)"
        )
    asked = ["-select_streams", "a", "-show_streams", "-show_format", "-of", "json"]
    probe = subprocess.run(_command("ffprobe", request.path, asked), capture_output=True)
    if probe.returncode:
        raise InputError(
            "it is damaged, or not a recording that livetaper reads; "
            "export it as WAV, FLAC, EDF, NPY or CSV"
        )
    found = json.loads(probe.stdout.decode(errors="replace"))
    track = found["streams"][0] if found["streams"] else {}
    rate, width = int(track.get("sample_rate", 0)), int(track.get("channels", 0))
    if not (rate and width):
        raise InputError("it has no sound track; give a recording with sound")
    chosen = choose_numbered(request.channels, width)
    tracks = len(found["streams"])
    return Signal(
        sample_rate=float(rate),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, rate, width, list(chosen)),
        length=round(float(track.get("duration", found["format"].get("duration", 0))) * rate)
        or None,
        notes=(f"Of {tracks} sound tracks, the first is read.",) if tracks > 1 else (),
        is_audio=True,
    )


def _command(program: str, path: Path, options: list[str]) -> list[str]:
    limits = ["-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS]
    return [program, "-v", "error", *limits, "-i", f"file:{path.resolve()}", *options]


def _blocks(path: Path, rate: int, width: int, columns: list[int]) -> Iterator[Block]:
    # Where the track's time stamps jump, aresample fills in silence, so later times stay right.
    output = ["-map", "0:a:0", "-af", "aresample=async=1", "-ar", str(rate), "-ac", str(width)]
    command = _command("ffmpeg", path, [*output, "-f", "f64le", "-"])
    position = 0
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=complaints
        ) as decoder,
    ):
        assert decoder.stdout
        while data := decoder.stdout.read(_BLOCK * width * 8):
            count = len(data) // (width * 8)
            samples = np.frombuffer(data, "<f8", count * width).reshape(count, width)
            yield Block(position, samples[:, columns])
            position += count
        failed = decoder.wait()
        complaints.seek(0)
        reason = complaints.readline(200).decode(errors="replace").strip()
    if not position:
        raise InputError(f"ffmpeg found no sound in it ({reason}); export it again")
    if failed or reason:
        log.warning(
            "Warning: %s is damaged or cut short; %g s were read (%s).",
            path,
            position / rate,
            reason,
        )
