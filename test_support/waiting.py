import time


def wait_until(condition, what="the condition", timeout_s=60):
    """Return the condition's first true value. The timeout is generous: it only ends a failing test."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value
