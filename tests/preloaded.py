"""What a forked service finds loaded."""

import gc

import fastapi  # noqa: F401
import httpx  # noqa: F401
import pytest  # noqa: F401 - a fork imports its parent's main module
import uvicorn  # noqa: F401

import livetaper.engine.pipeline  # noqa: F401
from livetaper.engine.compiled import compile_kernels

compile_kernels()
gc.freeze()
