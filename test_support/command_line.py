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
