"""The command line in this process, which saves starting Python. ``launch`` starts it as a user does."""

import io
import os
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from subprocess import CompletedProcess

from cdenprop_mpi.cli.main import main
from cdenprop_mpi.parallel.resources import THREAD_VARIABLES
from tests.support.launch import assert_succeeded, error_message

NOTE = "cdenprop-mpi: note: "


@contextmanager
def visiting(folder):
    """Work in a folder. A command sets the thread variables, and later tests must not inherit them."""
    home = Path.cwd()
    threads = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(home)
        for name in THREAD_VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(threads)


def call(folder, *arguments):
    """The ``CompletedProcess`` of a command line, run in a folder."""
    arguments = [str(argument) for argument in arguments]
    with visiting(folder), redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        status = main(arguments)
    return CompletedProcess(arguments, status, stdout.getvalue(), stderr.getvalue())


def succeed(*arguments):
    """The ``CompletedProcess`` of a command line that must work."""
    process = call(".", *arguments)
    assert_succeeded(process)
    return process


def refused(*arguments):
    """The message of a command line that must be refused, with nothing else on standard error."""
    process = call(".", *arguments)
    message = error_message(process)
    assert process.stderr.splitlines() == [message]
    return message


def notes(process):
    return "\n".join(line for line in process.stderr.splitlines() if line.startswith(NOTE))
