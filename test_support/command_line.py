import contextlib
import io
import logging
import signal
import subprocess
import sys

INTENDON = [sys.executable, "-m", "intendon"]


def intendon(*args, check=True, **options):
    """Run the command as a user would."""
    done = subprocess.run([*INTENDON, *map(str, args)], capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def refusal(*args, **options):
    """Run a command that must fail with one clear line, and return the line."""
    done = intendon(*args, check=False, **options)
    lines = [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]
    assert done.returncode != 0 and len(lines) == 1 and lines[0].startswith("error: "), done.stderr
    return lines[0]


def in_process(*args):
    """Run the command in this process, to save starting Python. Returns the exit code, stdout and stderr."""
    from intendon.cli import main

    out, err = io.StringIO(), io.StringIO()
    warnings, ending = logging.StreamHandler(err), signal.getsignal(signal.SIGTERM)
    logging.getLogger().addHandler(warnings)
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = main(list(map(str, args)))
    finally:
        logging.getLogger().removeHandler(warnings)
        signal.signal(signal.SIGTERM, ending)
    return code, out.getvalue(), err.getvalue()


def output_of(*args):
    code, out, err = in_process(*args)
    assert code == 0, out + err
    return out
