import os
import subprocess

from command_line import intendon, refusal


def test_get_clones_a_set_with_its_credit_and_licence(tmp_path):
    source, data = tmp_path / "source", tmp_path / "my data"
    source.mkdir()
    (source / "2.txt").write_text("1,2\n")
    for command in (["init"], ["add", "."], ["commit", "-m", "Add a file"]):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        subprocess.run(["git", *identity, *command], cwd=source, check=True, capture_output=True)
    env = {**os.environ, "INTENDON_DATA": str(data), "GIT_ALLOW_PROTOCOL": "file"}

    assert "cannot clone" in refusal("data", "get", "myo-readings", "--url", tmp_path / "absent", env=env)
    assert not list(data.iterdir())
    shown = intendon("data", "get", "myo-readings", "--url", source.as_uri(), env=env).stdout
    assert "Credit: Aljaž Frančič" in shown
    assert "Licence: MIT" in shown
    assert (data / "myo-readings/2.txt").read_text() == "1,2\n"
    assert "--force" in refusal("data", "get", "myo-readings", "--url", source, env=env)
    here = dict(line.split()[:2] for line in intendon("data", "list", env=env).stdout.splitlines())
    assert (here["myo-readings"], here["kanoga"]) == ("yes", "no")
