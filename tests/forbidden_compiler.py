"""`livetaper`, in which compiling or loading anything fails once the service has begun."""

from numba.core.dispatcher import Dispatcher

from livetaper import server
from livetaper.cli.main import main

serve = server.serve


def refuse(dispatcher, signature):
    raise AssertionError(f"{dispatcher} was compiled late, for {signature}")


def serve_without_compiler(*arguments):
    Dispatcher.compile = refuse
    serve(*arguments)


server.serve = serve_without_compiler
main()
